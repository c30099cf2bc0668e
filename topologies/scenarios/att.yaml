# A stand-in for the network of the GLRP paper (Rodriguez-Perez et al., 2014), whose map is lost. It
# has the paper's size and ranges: 120 LERs, 30 LSRs, 180 links of 45 Mbit/s to 2.5 Gbit/s, FECs of
# 64 kbit/s to 4 Mbit/s and loss of 0.01% to 4%.
# The core is derived from AttMpls of the Internet Topology Zoo (Knight et al., IEEE JSAC 29(9),
# 2011; CC BY 4.0), as the topohub package has it. `python -m topologies.att 1` writes this file by
# these rules, with seed 1:
# - A router is added at the middle of each of the five longest links.
# - One link is dropped, drawn from those without which no single failure splits the core.
# - The eight best-connected routers run GLRP. Each discards another share, from 0.01% to 4%.
# - A core link has 2.5 Gbit/s between two of those, 622 Mbit/s at one, and otherwise 155 Mbit/s.
#   Its delay is 5 us for each km of great circle.
# - Each LSR has four LERs, 20 to 200 km away, on links of 45 or 155 Mbit/s.
# - The LERs are paired at random across the core. Each pair has two hosts, an LSP and a flow.
version: 1
duration: 10s
seed: 1
router_defaults: {gossip: false, refresh: 30s, forwarding: kernel}
routers:
  NY54: {position: [-74.01, 40.71]}
  CMBR: {position: [-71.11, 42.38]}
  CHCG: {position: [-87.65, 41.85], gossip: true, discard: 0.01%}
  CLEV: {position: [-81.7, 41.5]}
  RLGH: {position: [-78.64, 35.77]}
  ATLN: {position: [-84.39, 33.75], gossip: true, discard: 0.5%}
  PHLA: {position: [-75.16, 39.95]}
  WASH: {position: [-77.04, 38.9]}
  NSVL: {position: [-86.78, 36.17]}
  STLS: {position: [-90.2, 38.63], gossip: true, discard: 0.25%}
  NWOR: {position: [-90.08, 29.95]}
  HSTN: {position: [-95.36, 29.76]}
  SNAN: {position: [-98.49, 29.42]}
  DLLS: {position: [-96.81, 32.78], gossip: true, discard: 0.05%}
  ORLD: {position: [-81.38, 28.54]}
  DNVR: {position: [-104.98, 39.74], gossip: true, discard: 2%}
  KSCY: {position: [-94.63, 39.11], gossip: true, discard: 1%}
  SNFN: {position: [-122.42, 37.77], gossip: true, discard: 0.1%}
  SCRM: {position: [-121.49, 38.58]}
  PTLD: {position: [-122.68, 45.52]}
  STTL: {position: [-122.33, 47.61]}
  SLKC: {position: [-111.89, 40.76]}
  LA03: {position: [-118.24, 34.05], gossip: true, discard: 4%}
  SNDG: {position: [-117.16, 32.72]}
  PHNX: {position: [-112.07, 33.45]}
  CHCG_SNFN: {position: [-105.03, 39.81]}
  CHCG_STTL: {position: [-104.99, 44.73]}
  STLS_LA03: {position: [-104.22, 36.34]}
  KSCY_SNFN: {position: [-108.53, 38.44]}
  DLLS_SNFN: {position: [-109.62, 35.28]}
  NY54_e1:
  NY54_e2:
  NY54_e3:
  NY54_e4:
  CMBR_e1:
  CMBR_e2:
  CMBR_e3:
  CMBR_e4:
  CHCG_e1:
  CHCG_e2:
  CHCG_e3:
  CHCG_e4:
  CLEV_e1:
  CLEV_e2:
  CLEV_e3:
  CLEV_e4:
  RLGH_e1:
  RLGH_e2:
  RLGH_e3:
  RLGH_e4:
  ATLN_e1:
  ATLN_e2:
  ATLN_e3:
  ATLN_e4:
  PHLA_e1:
  PHLA_e2:
  PHLA_e3:
  PHLA_e4:
  WASH_e1:
  WASH_e2:
  WASH_e3:
  WASH_e4:
  NSVL_e1:
  NSVL_e2:
  NSVL_e3:
  NSVL_e4:
  STLS_e1:
  STLS_e2:
  STLS_e3:
  STLS_e4:
  NWOR_e1:
  NWOR_e2:
  NWOR_e3:
  NWOR_e4:
  HSTN_e1:
  HSTN_e2:
  HSTN_e3:
  HSTN_e4:
  SNAN_e1:
  SNAN_e2:
  SNAN_e3:
  SNAN_e4:
  DLLS_e1:
  DLLS_e2:
  DLLS_e3:
  DLLS_e4:
  ORLD_e1:
  ORLD_e2:
  ORLD_e3:
  ORLD_e4:
  DNVR_e1:
  DNVR_e2:
  DNVR_e3:
  DNVR_e4:
  KSCY_e1:
  KSCY_e2:
  KSCY_e3:
  KSCY_e4:
  SNFN_e1:
  SNFN_e2:
  SNFN_e3:
  SNFN_e4:
  SCRM_e1:
  SCRM_e2:
  SCRM_e3:
  SCRM_e4:
  PTLD_e1:
  PTLD_e2:
  PTLD_e3:
  PTLD_e4:
  STTL_e1:
  STTL_e2:
  STTL_e3:
  STTL_e4:
  SLKC_e1:
  SLKC_e2:
  SLKC_e3:
  SLKC_e4:
  LA03_e1:
  LA03_e2:
  LA03_e3:
  LA03_e4:
  SNDG_e1:
  SNDG_e2:
  SNDG_e3:
  SNDG_e4:
  PHNX_e1:
  PHNX_e2:
  PHNX_e3:
  PHNX_e4:
  CHCG_SNFN_e1:
  CHCG_SNFN_e2:
  CHCG_SNFN_e3:
  CHCG_SNFN_e4:
  CHCG_STTL_e1:
  CHCG_STTL_e2:
  CHCG_STTL_e3:
  CHCG_STTL_e4:
  STLS_LA03_e1:
  STLS_LA03_e2:
  STLS_LA03_e3:
  STLS_LA03_e4:
  KSCY_SNFN_e1:
  KSCY_SNFN_e2:
  KSCY_SNFN_e3:
  KSCY_SNFN_e4:
  DLLS_SNFN_e1:
  DLLS_SNFN_e2:
  DLLS_SNFN_e3:
  DLLS_SNFN_e4:
links:
  NY54-CMBR: {rate: 155Mbit, delay: 1.522ms}
  NY54-CHCG: {rate: 622Mbit, delay: 5.728ms}
  NY54-PHLA: {rate: 155Mbit, delay: 645us}
  NY54-WASH: {rate: 155Mbit, delay: 1.639ms}
  CMBR-PHLA: {rate: 155Mbit, delay: 2.167ms}
  CHCG-CLEV: {rate: 622Mbit, delay: 2.478ms}
  CHCG-PHLA: {rate: 622Mbit, delay: 5.349ms}
  CHCG-STLS: {rate: 2.5Gbit, delay: 2.092ms}
  CHCG-DNVR: {rate: 2.5Gbit, delay: 7.375ms}
  CHCG-KSCY: {rate: 2.5Gbit, delay: 3.32ms}
  CHCG-CHCG_SNFN: {rate: 622Mbit, delay: 7.388ms}
  CHCG-CHCG_STTL: {rate: 622Mbit, delay: 7.183ms}
  CLEV-NSVL: {rate: 155Mbit, delay: 3.689ms}
  CLEV-STLS: {rate: 622Mbit, delay: 3.951ms}
  CLEV-PHLA: {rate: 155Mbit, delay: 2.886ms}
  RLGH-ATLN: {rate: 622Mbit, delay: 2.856ms}
  RLGH-WASH: {rate: 155Mbit, delay: 1.878ms}
  ATLN-WASH: {rate: 622Mbit, delay: 4.36ms}
  ATLN-NSVL: {rate: 622Mbit, delay: 1.731ms}
  ATLN-STLS: {rate: 2.5Gbit, delay: 3.761ms}
  ATLN-DLLS: {rate: 2.5Gbit, delay: 5.795ms}
  ATLN-ORLD: {rate: 622Mbit, delay: 3.231ms}
  PHLA-WASH: {rate: 155Mbit, delay: 996us}
  NSVL-STLS: {rate: 622Mbit, delay: 2.037ms}
  NSVL-DLLS: {rate: 622Mbit, delay: 4.965ms}
  STLS-DLLS: {rate: 2.5Gbit, delay: 4.411ms}
  STLS-KSCY: {rate: 2.5Gbit, delay: 1.936ms}
  STLS-STLS_LA03: {rate: 622Mbit, delay: 6.308ms}
  NWOR-HSTN: {rate: 155Mbit, delay: 2.548ms}
  NWOR-DLLS: {rate: 622Mbit, delay: 3.56ms}
  NWOR-ORLD: {rate: 155Mbit, delay: 4.291ms}
  HSTN-SNAN: {rate: 155Mbit, delay: 1.525ms}
  HSTN-DLLS: {rate: 622Mbit, delay: 1.815ms}
  HSTN-ORLD: {rate: 155Mbit, delay: 6.818ms}
  SNAN-PHNX: {rate: 155Mbit, delay: 6.814ms}
  SNAN-DLLS: {rate: 622Mbit, delay: 2.032ms}
  DLLS-DNVR: {rate: 2.5Gbit, delay: 5.323ms}
  DLLS-KSCY: {rate: 2.5Gbit, delay: 3.653ms}
  DLLS-LA03: {rate: 2.5Gbit, delay: 9.952ms}
  DLLS-DLLS_SNFN: {rate: 622Mbit, delay: 6.056ms}
  DNVR-KSCY: {rate: 2.5Gbit, delay: 4.456ms}
  DNVR-SNFN: {rate: 2.5Gbit, delay: 7.628ms}
  DNVR-SLKC: {rate: 622Mbit, delay: 2.986ms}
  KSCY-KSCY_SNFN: {rate: 622Mbit, delay: 6.028ms}
  SNFN-SCRM: {rate: 622Mbit, delay: 607us}
  SNFN-PTLD: {rate: 622Mbit, delay: 4.31ms}
  SNFN-STTL: {rate: 622Mbit, delay: 5.471ms}
  SNFN-SLKC: {rate: 622Mbit, delay: 4.824ms}
  SNFN-LA03: {rate: 2.5Gbit, delay: 2.796ms}
  SNFN-CHCG_SNFN: {rate: 622Mbit, delay: 7.606ms}
  SNFN-KSCY_SNFN: {rate: 622Mbit, delay: 6.084ms}
  SNFN-DLLS_SNFN: {rate: 622Mbit, delay: 5.882ms}
  SCRM-SLKC: {rate: 155Mbit, delay: 4.281ms}
  PTLD-STTL: {rate: 155Mbit, delay: 1.17ms}
  STTL-CHCG_STTL: {rate: 155Mbit, delay: 6.85ms}
  SLKC-LA03: {rate: 622Mbit, delay: 4.664ms}
  LA03-SNDG: {rate: 622Mbit, delay: 893us}
  LA03-PHNX: {rate: 622Mbit, delay: 2.871ms}
  LA03-STLS_LA03: {rate: 622Mbit, delay: 6.49ms}
  SNDG-PHNX: {rate: 155Mbit, delay: 2.405ms}
  NY54-NY54_e1: {rate: 45Mbit, delay: 720us}
  NY54-NY54_e2: {rate: 45Mbit, delay: 595us}
  NY54-NY54_e3: {rate: 155Mbit, delay: 875us}
  NY54-NY54_e4: {rate: 45Mbit, delay: 990us}
  CMBR-CMBR_e1: {rate: 155Mbit, delay: 440us}
  CMBR-CMBR_e2: {rate: 45Mbit, delay: 855us}
  CMBR-CMBR_e3: {rate: 45Mbit, delay: 505us}
  CMBR-CMBR_e4: {rate: 45Mbit, delay: 125us}
  CHCG-CHCG_e1: {rate: 45Mbit, delay: 930us}
  CHCG-CHCG_e2: {rate: 45Mbit, delay: 585us}
  CHCG-CHCG_e3: {rate: 45Mbit, delay: 640us}
  CHCG-CHCG_e4: {rate: 45Mbit, delay: 775us}
  CLEV-CLEV_e1: {rate: 45Mbit, delay: 660us}
  CLEV-CLEV_e2: {rate: 155Mbit, delay: 805us}
  CLEV-CLEV_e3: {rate: 45Mbit, delay: 540us}
  CLEV-CLEV_e4: {rate: 45Mbit, delay: 965us}
  RLGH-RLGH_e1: {rate: 45Mbit, delay: 685us}
  RLGH-RLGH_e2: {rate: 155Mbit, delay: 125us}
  RLGH-RLGH_e3: {rate: 155Mbit, delay: 810us}
  RLGH-RLGH_e4: {rate: 45Mbit, delay: 335us}
  ATLN-ATLN_e1: {rate: 155Mbit, delay: 250us}
  ATLN-ATLN_e2: {rate: 155Mbit, delay: 740us}
  ATLN-ATLN_e3: {rate: 155Mbit, delay: 745us}
  ATLN-ATLN_e4: {rate: 45Mbit, delay: 485us}
  PHLA-PHLA_e1: {rate: 155Mbit, delay: 850us}
  PHLA-PHLA_e2: {rate: 155Mbit, delay: 745us}
  PHLA-PHLA_e3: {rate: 155Mbit, delay: 850us}
  PHLA-PHLA_e4: {rate: 45Mbit, delay: 710us}
  WASH-WASH_e1: {rate: 45Mbit, delay: 615us}
  WASH-WASH_e2: {rate: 155Mbit, delay: 950us}
  WASH-WASH_e3: {rate: 45Mbit, delay: 565us}
  WASH-WASH_e4: {rate: 155Mbit, delay: 210us}
  NSVL-NSVL_e1: {rate: 155Mbit, delay: 945us}
  NSVL-NSVL_e2: {rate: 45Mbit, delay: 305us}
  NSVL-NSVL_e3: {rate: 155Mbit, delay: 570us}
  NSVL-NSVL_e4: {rate: 155Mbit, delay: 135us}
  STLS-STLS_e1: {rate: 155Mbit, delay: 155us}
  STLS-STLS_e2: {rate: 155Mbit, delay: 1ms}
  STLS-STLS_e3: {rate: 155Mbit, delay: 925us}
  STLS-STLS_e4: {rate: 45Mbit, delay: 315us}
  NWOR-NWOR_e1: {rate: 45Mbit, delay: 115us}
  NWOR-NWOR_e2: {rate: 45Mbit, delay: 790us}
  NWOR-NWOR_e3: {rate: 45Mbit, delay: 615us}
  NWOR-NWOR_e4: {rate: 155Mbit, delay: 835us}
  HSTN-HSTN_e1: {rate: 155Mbit, delay: 685us}
  HSTN-HSTN_e2: {rate: 155Mbit, delay: 940us}
  HSTN-HSTN_e3: {rate: 45Mbit, delay: 590us}
  HSTN-HSTN_e4: {rate: 45Mbit, delay: 760us}
  SNAN-SNAN_e1: {rate: 45Mbit, delay: 645us}
  SNAN-SNAN_e2: {rate: 45Mbit, delay: 715us}
  SNAN-SNAN_e3: {rate: 155Mbit, delay: 825us}
  SNAN-SNAN_e4: {rate: 45Mbit, delay: 745us}
  DLLS-DLLS_e1: {rate: 155Mbit, delay: 720us}
  DLLS-DLLS_e2: {rate: 155Mbit, delay: 630us}
  DLLS-DLLS_e3: {rate: 155Mbit, delay: 100us}
  DLLS-DLLS_e4: {rate: 155Mbit, delay: 685us}
  ORLD-ORLD_e1: {rate: 45Mbit, delay: 390us}
  ORLD-ORLD_e2: {rate: 45Mbit, delay: 800us}
  ORLD-ORLD_e3: {rate: 45Mbit, delay: 215us}
  ORLD-ORLD_e4: {rate: 155Mbit, delay: 140us}
  DNVR-DNVR_e1: {rate: 45Mbit, delay: 205us}
  DNVR-DNVR_e2: {rate: 45Mbit, delay: 675us}
  DNVR-DNVR_e3: {rate: 45Mbit, delay: 455us}
  DNVR-DNVR_e4: {rate: 45Mbit, delay: 440us}
  KSCY-KSCY_e1: {rate: 45Mbit, delay: 895us}
  KSCY-KSCY_e2: {rate: 45Mbit, delay: 540us}
  KSCY-KSCY_e3: {rate: 155Mbit, delay: 185us}
  KSCY-KSCY_e4: {rate: 45Mbit, delay: 300us}
  SNFN-SNFN_e1: {rate: 155Mbit, delay: 775us}
  SNFN-SNFN_e2: {rate: 45Mbit, delay: 940us}
  SNFN-SNFN_e3: {rate: 155Mbit, delay: 925us}
  SNFN-SNFN_e4: {rate: 155Mbit, delay: 680us}
  SCRM-SCRM_e1: {rate: 155Mbit, delay: 735us}
  SCRM-SCRM_e2: {rate: 155Mbit, delay: 245us}
  SCRM-SCRM_e3: {rate: 45Mbit, delay: 495us}
  SCRM-SCRM_e4: {rate: 155Mbit, delay: 535us}
  PTLD-PTLD_e1: {rate: 155Mbit, delay: 340us}
  PTLD-PTLD_e2: {rate: 155Mbit, delay: 235us}
  PTLD-PTLD_e3: {rate: 155Mbit, delay: 750us}
  PTLD-PTLD_e4: {rate: 45Mbit, delay: 875us}
  STTL-STTL_e1: {rate: 155Mbit, delay: 125us}
  STTL-STTL_e2: {rate: 45Mbit, delay: 120us}
  STTL-STTL_e3: {rate: 155Mbit, delay: 285us}
  STTL-STTL_e4: {rate: 45Mbit, delay: 305us}
  SLKC-SLKC_e1: {rate: 155Mbit, delay: 1ms}
  SLKC-SLKC_e2: {rate: 155Mbit, delay: 795us}
  SLKC-SLKC_e3: {rate: 45Mbit, delay: 905us}
  SLKC-SLKC_e4: {rate: 155Mbit, delay: 385us}
  LA03-LA03_e1: {rate: 45Mbit, delay: 605us}
  LA03-LA03_e2: {rate: 155Mbit, delay: 940us}
  LA03-LA03_e3: {rate: 155Mbit, delay: 175us}
  LA03-LA03_e4: {rate: 155Mbit, delay: 260us}
  SNDG-SNDG_e1: {rate: 45Mbit, delay: 160us}
  SNDG-SNDG_e2: {rate: 155Mbit, delay: 190us}
  SNDG-SNDG_e3: {rate: 45Mbit, delay: 495us}
  SNDG-SNDG_e4: {rate: 155Mbit, delay: 300us}
  PHNX-PHNX_e1: {rate: 155Mbit, delay: 820us}
  PHNX-PHNX_e2: {rate: 155Mbit, delay: 265us}
  PHNX-PHNX_e3: {rate: 45Mbit, delay: 815us}
  PHNX-PHNX_e4: {rate: 45Mbit, delay: 855us}
  CHCG_SNFN-CHCG_SNFN_e1: {rate: 45Mbit, delay: 825us}
  CHCG_SNFN-CHCG_SNFN_e2: {rate: 155Mbit, delay: 315us}
  CHCG_SNFN-CHCG_SNFN_e3: {rate: 45Mbit, delay: 580us}
  CHCG_SNFN-CHCG_SNFN_e4: {rate: 45Mbit, delay: 540us}
  CHCG_STTL-CHCG_STTL_e1: {rate: 45Mbit, delay: 360us}
  CHCG_STTL-CHCG_STTL_e2: {rate: 155Mbit, delay: 855us}
  CHCG_STTL-CHCG_STTL_e3: {rate: 45Mbit, delay: 730us}
  CHCG_STTL-CHCG_STTL_e4: {rate: 45Mbit, delay: 950us}
  STLS_LA03-STLS_LA03_e1: {rate: 155Mbit, delay: 475us}
  STLS_LA03-STLS_LA03_e2: {rate: 155Mbit, delay: 120us}
  STLS_LA03-STLS_LA03_e3: {rate: 155Mbit, delay: 880us}
  STLS_LA03-STLS_LA03_e4: {rate: 155Mbit, delay: 460us}
  KSCY_SNFN-KSCY_SNFN_e1: {rate: 45Mbit, delay: 300us}
  KSCY_SNFN-KSCY_SNFN_e2: {rate: 45Mbit, delay: 515us}
  KSCY_SNFN-KSCY_SNFN_e3: {rate: 45Mbit, delay: 530us}
  KSCY_SNFN-KSCY_SNFN_e4: {rate: 155Mbit, delay: 370us}
  DLLS_SNFN-DLLS_SNFN_e1: {rate: 155Mbit, delay: 960us}
  DLLS_SNFN-DLLS_SNFN_e2: {rate: 45Mbit, delay: 585us}
  DLLS_SNFN-DLLS_SNFN_e3: {rate: 155Mbit, delay: 975us}
  DLLS_SNFN-DLLS_SNFN_e4: {rate: 155Mbit, delay: 780us}
hosts:
  h1: HSTN_e4
  h2: SCRM_e1
  h3: STTL_e4
  h4: DLLS_e3
  h5: NY54_e4
  h6: ATLN_e2
  h7: PHLA_e4
  h8: CMBR_e4
  h9: WASH_e4
  h10: SNAN_e3
  h11: NWOR_e1
  h12: RLGH_e3
  h13: NWOR_e3
  h14: CHCG_SNFN_e1
  h15: SNFN_e1
  h16: ORLD_e1
  h17: NSVL_e1
  h18: CHCG_e3
  h19: STTL_e2
  h20: STLS_e4
  h21: CHCG_SNFN_e2
  h22: HSTN_e1
  h23: SNDG_e2
  h24: KSCY_e4
  h25: ORLD_e2
  h26: LA03_e1
  h27: CLEV_e3
  h28: PHNX_e3
  h29: KSCY_SNFN_e3
  h30: PHLA_e1
  h31: DNVR_e4
  h32: SNAN_e1
  h33: DNVR_e2
  h34: PHLA_e2
  h35: STLS_LA03_e4
  h36: ATLN_e1
  h37: ATLN_e4
  h38: SNAN_e4
  h39: KSCY_e2
  h40: CHCG_STTL_e4
  h41: DLLS_SNFN_e2
  h42: NWOR_e4
  h43: PHNX_e4
  h44: STLS_LA03_e1
  h45: NY54_e1
  h46: WASH_e1
  h47: PHLA_e3
  h48: STTL_e1
  h49: SNFN_e3
  h50: CHCG_e4
  h51: DLLS_e2
  h52: STLS_LA03_e2
  h53: SCRM_e2
  h54: SNAN_e2
  h55: CHCG_STTL_e3
  h56: PHNX_e1
  h57: SNFN_e4
  h58: ORLD_e4
  h59: LA03_e2
  h60: WASH_e3
  h61: SNDG_e4
  h62: WASH_e2
  h63: SNDG_e1
  h64: DNVR_e1
  h65: NSVL_e3
  h66: PHNX_e2
  h67: NY54_e3
  h68: NSVL_e2
  h69: CHCG_SNFN_e3
  h70: KSCY_e3
  h71: PTLD_e3
  h72: SNDG_e3
  h73: RLGH_e2
  h74: CHCG_SNFN_e4
  h75: SNFN_e2
  h76: SCRM_e4
  h77: CHCG_e2
  h78: SCRM_e3
  h79: PTLD_e1
  h80: NY54_e2
  h81: CHCG_STTL_e2
  h82: RLGH_e1
  h83: LA03_e3
  h84: SLKC_e2
  h85: CMBR_e2
  h86: PTLD_e2
  h87: RLGH_e4
  h88: STLS_e2
  h89: DLLS_SNFN_e1
  h90: CMBR_e3
  h91: CMBR_e1
  h92: STLS_e1
  h93: KSCY_SNFN_e2
  h94: PTLD_e4
  h95: DLLS_e4
  h96: KSCY_e1
  h97: KSCY_SNFN_e1
  h98: SLKC_e4
  h99: CHCG_STTL_e1
  h100: CLEV_e1
  h101: KSCY_SNFN_e4
  h102: HSTN_e3
  h103: LA03_e4
  h104: CHCG_e1
  h105: ATLN_e3
  h106: STLS_e3
  h107: SLKC_e1
  h108: DNVR_e3
  h109: NWOR_e2
  h110: CLEV_e4
  h111: NSVL_e4
  h112: DLLS_e1
  h113: CLEV_e2
  h114: STLS_LA03_e3
  h115: HSTN_e2
  h116: ORLD_e3
  h117: STTL_e3
  h118: DLLS_SNFN_e4
  h119: SLKC_e3
  h120: DLLS_SNFN_e3
lsps:
  lsp1: {from: h1, to: h2, bandwidth: 128kbit, recovery: glrp, level: 2}
  lsp2: {from: h3, to: h4, bandwidth: 2Mbit, recovery: glrp, level: 3}
  lsp3: {from: h5, to: h6, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp4: {from: h7, to: h8, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp5: {from: h9, to: h10, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp6: {from: h11, to: h12, bandwidth: 512kbit, recovery: glrp, level: 3}
  lsp7: {from: h13, to: h14, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp8: {from: h15, to: h16, bandwidth: 256kbit, recovery: glrp, level: 1}
  lsp9: {from: h17, to: h18, bandwidth: 2Mbit, recovery: glrp, level: 2}
  lsp10: {from: h19, to: h20, bandwidth: 512kbit, recovery: glrp, level: 3}
  lsp11: {from: h21, to: h22, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp12: {from: h23, to: h24, bandwidth: 64kbit, recovery: glrp, level: 2}
  lsp13: {from: h25, to: h26, bandwidth: 256kbit, recovery: glrp, level: 3}
  lsp14: {from: h27, to: h28, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp15: {from: h29, to: h30, bandwidth: 512kbit, recovery: glrp, level: 2}
  lsp16: {from: h31, to: h32, bandwidth: 1Mbit, recovery: glrp, level: 3}
  lsp17: {from: h33, to: h34, bandwidth: 4Mbit, recovery: glrp, level: 1}
  lsp18: {from: h35, to: h36, bandwidth: 64kbit, recovery: glrp, level: 2}
  lsp19: {from: h37, to: h38, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp20: {from: h39, to: h40, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp21: {from: h41, to: h42, bandwidth: 512kbit, recovery: glrp, level: 3}
  lsp22: {from: h43, to: h44, bandwidth: 256kbit, recovery: glrp, level: 1}
  lsp23: {from: h45, to: h46, bandwidth: 128kbit, recovery: glrp, level: 2}
  lsp24: {from: h47, to: h48, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp25: {from: h49, to: h50, bandwidth: 128kbit, recovery: glrp, level: 1}
  lsp26: {from: h51, to: h52, bandwidth: 256kbit, recovery: glrp, level: 3}
  lsp27: {from: h53, to: h54, bandwidth: 64kbit, recovery: glrp, level: 2}
  lsp28: {from: h55, to: h56, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp29: {from: h57, to: h58, bandwidth: 128kbit, recovery: glrp, level: 2}
  lsp30: {from: h59, to: h60, bandwidth: 64kbit, recovery: glrp, level: 2}
  lsp31: {from: h61, to: h62, bandwidth: 1Mbit, recovery: glrp, level: 2}
  lsp32: {from: h63, to: h64, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp33: {from: h65, to: h66, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp34: {from: h67, to: h68, bandwidth: 256kbit, recovery: glrp, level: 3}
  lsp35: {from: h69, to: h70, bandwidth: 512kbit, recovery: glrp, level: 3}
  lsp36: {from: h71, to: h72, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp37: {from: h73, to: h74, bandwidth: 1Mbit, recovery: glrp, level: 1}
  lsp38: {from: h75, to: h76, bandwidth: 256kbit, recovery: glrp, level: 2}
  lsp39: {from: h77, to: h78, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp40: {from: h79, to: h80, bandwidth: 64kbit, recovery: glrp, level: 1}
  lsp41: {from: h81, to: h82, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp42: {from: h83, to: h84, bandwidth: 256kbit, recovery: glrp, level: 3}
  lsp43: {from: h85, to: h86, bandwidth: 128kbit, recovery: glrp, level: 2}
  lsp44: {from: h87, to: h88, bandwidth: 256kbit, recovery: glrp, level: 3}
  lsp45: {from: h89, to: h90, bandwidth: 64kbit, recovery: glrp, level: 1}
  lsp46: {from: h91, to: h92, bandwidth: 64kbit, recovery: glrp, level: 2}
  lsp47: {from: h93, to: h94, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp48: {from: h95, to: h96, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp49: {from: h97, to: h98, bandwidth: 128kbit, recovery: glrp, level: 1}
  lsp50: {from: h99, to: h100, bandwidth: 128kbit, recovery: glrp, level: 3}
  lsp51: {from: h101, to: h102, bandwidth: 64kbit, recovery: glrp, level: 2}
  lsp52: {from: h103, to: h104, bandwidth: 512kbit, recovery: glrp, level: 2}
  lsp53: {from: h105, to: h106, bandwidth: 128kbit, recovery: glrp, level: 1}
  lsp54: {from: h107, to: h108, bandwidth: 256kbit, recovery: glrp, level: 1}
  lsp55: {from: h109, to: h110, bandwidth: 1Mbit, recovery: glrp, level: 3}
  lsp56: {from: h111, to: h112, bandwidth: 64kbit, recovery: glrp, level: 1}
  lsp57: {from: h113, to: h114, bandwidth: 512kbit, recovery: glrp, level: 2}
  lsp58: {from: h115, to: h116, bandwidth: 256kbit, recovery: glrp, level: 2}
  lsp59: {from: h117, to: h118, bandwidth: 64kbit, recovery: glrp, level: 3}
  lsp60: {from: h119, to: h120, bandwidth: 64kbit, recovery: glrp, level: 2}
flows:
  flow1: {from: h1, to: h2, kind: udp, rate: 128kbit, size: 1500}
  flow2: {from: h3, to: h4, kind: udp, rate: 2Mbit, size: 1500}
  flow3: {from: h5, to: h6, kind: udp, rate: 64kbit, size: 1500}
  flow4: {from: h7, to: h8, kind: udp, rate: 128kbit, size: 1500}
  flow5: {from: h9, to: h10, kind: udp, rate: 64kbit, size: 1500}
  flow6: {from: h11, to: h12, kind: udp, rate: 512kbit, size: 1500}
  flow7: {from: h13, to: h14, kind: udp, rate: 64kbit, size: 1500}
  flow8: {from: h15, to: h16, kind: udp, rate: 256kbit, size: 1500}
  flow9: {from: h17, to: h18, kind: udp, rate: 2Mbit, size: 1500}
  flow10: {from: h19, to: h20, kind: udp, rate: 512kbit, size: 1500}
  flow11: {from: h21, to: h22, kind: udp, rate: 64kbit, size: 1500}
  flow12: {from: h23, to: h24, kind: udp, rate: 64kbit, size: 1500}
  flow13: {from: h25, to: h26, kind: udp, rate: 256kbit, size: 1500}
  flow14: {from: h27, to: h28, kind: udp, rate: 128kbit, size: 1500}
  flow15: {from: h29, to: h30, kind: udp, rate: 512kbit, size: 1500}
  flow16: {from: h31, to: h32, kind: udp, rate: 1Mbit, size: 1500}
  flow17: {from: h33, to: h34, kind: udp, rate: 4Mbit, size: 1500}
  flow18: {from: h35, to: h36, kind: udp, rate: 64kbit, size: 1500}
  flow19: {from: h37, to: h38, kind: udp, rate: 64kbit, size: 1500}
  flow20: {from: h39, to: h40, kind: udp, rate: 128kbit, size: 1500}
  flow21: {from: h41, to: h42, kind: udp, rate: 512kbit, size: 1500}
  flow22: {from: h43, to: h44, kind: udp, rate: 256kbit, size: 1500}
  flow23: {from: h45, to: h46, kind: udp, rate: 128kbit, size: 1500}
  flow24: {from: h47, to: h48, kind: udp, rate: 64kbit, size: 1500}
  flow25: {from: h49, to: h50, kind: udp, rate: 128kbit, size: 1500}
  flow26: {from: h51, to: h52, kind: udp, rate: 256kbit, size: 1500}
  flow27: {from: h53, to: h54, kind: udp, rate: 64kbit, size: 1500}
  flow28: {from: h55, to: h56, kind: udp, rate: 128kbit, size: 1500}
  flow29: {from: h57, to: h58, kind: udp, rate: 128kbit, size: 1500}
  flow30: {from: h59, to: h60, kind: udp, rate: 64kbit, size: 1500}
  flow31: {from: h61, to: h62, kind: udp, rate: 1Mbit, size: 1500}
  flow32: {from: h63, to: h64, kind: udp, rate: 64kbit, size: 1500}
  flow33: {from: h65, to: h66, kind: udp, rate: 64kbit, size: 1500}
  flow34: {from: h67, to: h68, kind: udp, rate: 256kbit, size: 1500}
  flow35: {from: h69, to: h70, kind: udp, rate: 512kbit, size: 1500}
  flow36: {from: h71, to: h72, kind: udp, rate: 64kbit, size: 1500}
  flow37: {from: h73, to: h74, kind: udp, rate: 1Mbit, size: 1500}
  flow38: {from: h75, to: h76, kind: udp, rate: 256kbit, size: 1500}
  flow39: {from: h77, to: h78, kind: udp, rate: 64kbit, size: 1500}
  flow40: {from: h79, to: h80, kind: udp, rate: 64kbit, size: 1500}
  flow41: {from: h81, to: h82, kind: udp, rate: 64kbit, size: 1500}
  flow42: {from: h83, to: h84, kind: udp, rate: 256kbit, size: 1500}
  flow43: {from: h85, to: h86, kind: udp, rate: 128kbit, size: 1500}
  flow44: {from: h87, to: h88, kind: udp, rate: 256kbit, size: 1500}
  flow45: {from: h89, to: h90, kind: udp, rate: 64kbit, size: 1500}
  flow46: {from: h91, to: h92, kind: udp, rate: 64kbit, size: 1500}
  flow47: {from: h93, to: h94, kind: udp, rate: 128kbit, size: 1500}
  flow48: {from: h95, to: h96, kind: udp, rate: 128kbit, size: 1500}
  flow49: {from: h97, to: h98, kind: udp, rate: 128kbit, size: 1500}
  flow50: {from: h99, to: h100, kind: udp, rate: 128kbit, size: 1500}
  flow51: {from: h101, to: h102, kind: udp, rate: 64kbit, size: 1500}
  flow52: {from: h103, to: h104, kind: udp, rate: 512kbit, size: 1500}
  flow53: {from: h105, to: h106, kind: udp, rate: 128kbit, size: 1500}
  flow54: {from: h107, to: h108, kind: udp, rate: 256kbit, size: 1500}
  flow55: {from: h109, to: h110, kind: udp, rate: 1Mbit, size: 1500}
  flow56: {from: h111, to: h112, kind: udp, rate: 64kbit, size: 1500}
  flow57: {from: h113, to: h114, kind: udp, rate: 512kbit, size: 1500}
  flow58: {from: h115, to: h116, kind: udp, rate: 256kbit, size: 1500}
  flow59: {from: h117, to: h118, kind: udp, rate: 64kbit, size: 1500}
  flow60: {from: h119, to: h120, kind: udp, rate: 64kbit, size: 1500}
expect:
  lsps.*.state: up
  flows.*.lost: "< 1%"
  flows.*.duplicates: 0
  flows.*.reordered: 0

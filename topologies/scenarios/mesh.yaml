# Twenty LSPs on Abilene, the backbone of Internet2 in the United States. It is made for `survey`.
# The routers, their positions and the links are those of the Internet Topology Zoo (Knight et al.,
# IEEE JSAC 29(9), 2011; CC BY 4.0), as the topohub package has them. The rest is our own assumption:
# - A link's delay is 5 us for each km of great circle. Its rate is 10 Mbit/s, which a live lab
#   can carry.
# - The two links that leave Denver for the west share a duct, the group `rockies`. The Zoo says
#   nothing of ducts.
# - The LSPs join the pairs that `import topozoo/Abilene --lsps 20` draws. Each has a flow that
#   sends every 16 ms. The flows start 0.8 ms apart, so that no moment finds all links empty.
version: 1
duration: 3s
link_defaults: {rate: 10Mbit}
router_defaults: {hello: 50ms}
routers:
  NYC: {position: [-74.01, 40.71]}    # New York
  CHI: {position: [-87.65, 41.85]}    # Chicago
  WAS: {position: [-77.04, 38.9]}     # Washington DC
  SEA: {position: [-122.33, 47.61]}   # Seattle
  SNV: {position: [-122.04, 37.37]}   # Sunnyvale
  LAX: {position: [-118.24, 34.05]}   # Los Angeles
  DEN: {position: [-104.98, 39.74]}   # Denver
  KSC: {position: [-94.63, 39.11]}    # Kansas City
  HOU: {position: [-95.36, 29.76]}    # Houston
  ATL: {position: [-84.39, 33.75]}    # Atlanta
  IND: {position: [-86.16, 39.77]}    # Indianapolis
hosts:
  h_was: WAS
  h_snv: SNV
  h_ksc: KSC
  h_atl: ATL
  h_lax: LAX
  h_den: DEN
  h_sea: SEA
  h_ind: IND
  h_chi: CHI
  h_hou: HOU
  h_nyc: NYC
links:
  NYC-CHI: {delay: 5.731ms}
  NYC-WAS: {delay: 1.643ms}
  CHI-IND: {delay: 1.317ms}
  WAS-ATL: {delay: 4.361ms}
  SEA-SNV: {delay: 5.695ms}
  SEA-DEN: {delay: 8.208ms, srlg: [rockies]}
  SNV-LAX: {delay: 2.517ms}
  SNV-DEN: {delay: 7.52ms, srlg: [rockies]}
  LAX-HOU: {delay: 11.037ms}
  DEN-KSC: {delay: 4.46ms}
  KSC-HOU: {delay: 5.211ms}
  KSC-IND: {delay: 3.654ms}
  HOU-ATL: {delay: 5.639ms}
  ATL-IND: {delay: 3.439ms}
lsps:
  was_snv: {from: h_was, to: h_snv, bandwidth: 500kbit, protection: rfr}
  ksc_atl: {from: h_ksc, to: h_atl, bandwidth: 500kbit, protection: rfr}
  lax_atl: {from: h_lax, to: h_atl, bandwidth: 500kbit, protection: rfr}
  den_sea: {from: h_den, to: h_sea, bandwidth: 500kbit, protection: rfr}
  snv_ind: {from: h_snv, to: h_ind, bandwidth: 500kbit, protection: rfr}
  den_chi: {from: h_den, to: h_chi, bandwidth: 500kbit, protection: rfr}
  ind_den: {from: h_ind, to: h_den, bandwidth: 500kbit, protection: rfr}
  lax_was: {from: h_lax, to: h_was, bandwidth: 500kbit, protection: rfr}
  ksc_lax: {from: h_ksc, to: h_lax, bandwidth: 500kbit, protection: rfr}
  hou_nyc: {from: h_hou, to: h_nyc, bandwidth: 500kbit, protection: rfr}
  hou_snv: {from: h_hou, to: h_snv, bandwidth: 500kbit, protection: rfr}
  sea_lax: {from: h_sea, to: h_lax, bandwidth: 500kbit, protection: rfr}
  hou_was: {from: h_hou, to: h_was, bandwidth: 500kbit, protection: rfr}
  hou_den: {from: h_hou, to: h_den, bandwidth: 500kbit, protection: rfr}
  nyc_atl: {from: h_nyc, to: h_atl, bandwidth: 500kbit, protection: rfr}
  ksc_snv: {from: h_ksc, to: h_snv, bandwidth: 500kbit, protection: rfr}
  lax_snv: {from: h_lax, to: h_snv, bandwidth: 500kbit, protection: rfr}
  atl_sea: {from: h_atl, to: h_sea, bandwidth: 500kbit, protection: rfr}
  ksc_was: {from: h_ksc, to: h_was, bandwidth: 500kbit, protection: rfr}
  atl_hou: {from: h_atl, to: h_hou, bandwidth: 500kbit, protection: rfr}
flows:
  was_snv: {from: h_was, to: h_snv, rate: 500kbit, size: 1000, start: 0ms}
  ksc_atl: {from: h_ksc, to: h_atl, rate: 500kbit, size: 1000, start: 0.8ms}
  lax_atl: {from: h_lax, to: h_atl, rate: 500kbit, size: 1000, start: 1.6ms}
  den_sea: {from: h_den, to: h_sea, rate: 500kbit, size: 1000, start: 2.4ms}
  snv_ind: {from: h_snv, to: h_ind, rate: 500kbit, size: 1000, start: 3.2ms}
  den_chi: {from: h_den, to: h_chi, rate: 500kbit, size: 1000, start: 4ms}
  ind_den: {from: h_ind, to: h_den, rate: 500kbit, size: 1000, start: 4.8ms}
  lax_was: {from: h_lax, to: h_was, rate: 500kbit, size: 1000, start: 5.6ms}
  ksc_lax: {from: h_ksc, to: h_lax, rate: 500kbit, size: 1000, start: 6.4ms}
  hou_nyc: {from: h_hou, to: h_nyc, rate: 500kbit, size: 1000, start: 7.2ms}
  hou_snv: {from: h_hou, to: h_snv, rate: 500kbit, size: 1000, start: 8ms}
  sea_lax: {from: h_sea, to: h_lax, rate: 500kbit, size: 1000, start: 8.8ms}
  hou_was: {from: h_hou, to: h_was, rate: 500kbit, size: 1000, start: 9.6ms}
  hou_den: {from: h_hou, to: h_den, rate: 500kbit, size: 1000, start: 10.4ms}
  nyc_atl: {from: h_nyc, to: h_atl, rate: 500kbit, size: 1000, start: 11.2ms}
  ksc_snv: {from: h_ksc, to: h_snv, rate: 500kbit, size: 1000, start: 12ms}
  lax_snv: {from: h_lax, to: h_snv, rate: 500kbit, size: 1000, start: 12.8ms}
  atl_sea: {from: h_atl, to: h_sea, rate: 500kbit, size: 1000, start: 13.6ms}
  ksc_was: {from: h_ksc, to: h_was, rate: 500kbit, size: 1000, start: 14.4ms}
  atl_hou: {from: h_atl, to: h_hou, rate: 500kbit, size: 1000, start: 15.2ms}
events:
  - {at: 1s, srlg: rockies, do: down}
expect:
  flows.*.lost: 0
  flows.*.duplicates: 0
  flows.*.reordered: 0
  lsps.*.state: up
  lsps.den_sea.path: [DEN, KSC, HOU, LAX, SNV, SEA]

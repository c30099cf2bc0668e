# A first lab: GLRP repairs the lossy link r2-r3, and fast reroute survives the cut of r3-r4.
#
#   h1 - r1 --- r2 -(2%)- r3 -(cut)- r4 - h2
#          \   /  \      /  \       /
#           r5 ------ r6 ----------
version: 1
duration: 6s
link_defaults: {rate: 20Mbit, delay: 5ms, queue: 100}
routers: [r1, r2, r3, r4, r5, r6]
hosts: {h1: r1, h2: r4}
links:
  r1-r2:
  r2-r3: {loss: 2%}
  r3-r4:
  r1-r5: {delay: 7ms}
  r2-r5:
  r2-r6: {delay: 8ms}
  r3-r6:
  r5-r6: {delay: 7ms}
  r4-r6: {delay: 7ms}
lsps:
  gold:
    from: h1
    to: h2
    bandwidth: 2Mbit
    path: [r1, r2, r3, r4]
    recovery: glrp
    level: 3
    protection: frr
flows:
  voice: {from: h1, to: h2, kind: udp, rate: 800kbit, size: 200}
events:
  - {at: 3s, link: r3-r4, do: down}
expect:
  flows.*.lost: 0
  flows.*.duplicates: 0
  flows.*.reordered: 0
  lsps.gold.state: up
  links.r2-r3.drops.link_loss: "> 0"
  routers.r3.recovered_by_diameter.1: "> 0"

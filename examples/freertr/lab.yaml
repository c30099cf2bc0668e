# freeRtr runs on x. It is a transit router of `through`, and the head end and egress of `edge`.
name: freertr
link_defaults: {rate: 100Mbit, delay: 1ms}
routers:
  a:
  x: {agent: false, handover: true}
  b:
hosts: {h1: a, h2: b, hx: x}
links: [a-x, x-b]
lsps:
  through: {from: h1, to: h2, path: [a, x, b]}
  edge: {from: hx, to: h2, bandwidth: 2Mbit}

# The LSP and its given backup leave through one duct, which is cut for a second.
duration: 2s
link_defaults: {rate: 10Mbit, delay: 5ms}
routers: [a, b, c, d]
hosts: {h1: a, h2: d}
links:
  a-b: {srlg: duct}
  a-c: {srlg: [duct, bridge]}
  b-d:
  c-d: {srlg: [bridge]}
lsps:
  gold: {from: h1, to: h2, path: [a, b, d], backup: [a, c, d], protection: hitless}
flows:
  voice: {from: h1, to: h2, rate: 160kbit, size: 200}
events:
  - {at: 0.5075s, srlg: duct, do: down}
  - {at: 1.5075s, srlg: duct, do: up}

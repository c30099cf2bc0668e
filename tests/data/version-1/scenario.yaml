version: 1
duration: 1s
seed: 3
link_defaults: {rate: 20Mbit, delay: 5ms, queue: 100}
router_defaults: {hello: 20ms, forwarding: fast}
routers:
  r1:
  r2: {gossip: false}
  r3: {buffer: 24KB}
  r4: {discard: 1%}
  NO: {agent: false}
hosts: {h1: r1, h2: r4}
links:
  r1-r2:
  r2-r3: {loss: [2%, 0]}
  r3-r4: {delay: 10ms, jitter: 1ms, queue: 64KB}
  r1-r3: {delay: 20ms}
  r4-NO:
lsps:
  gold: {from: h1, to: h2, bandwidth: 2Mbit, recovery: glrp, level: 3, protection: reroute}
flows:
  voice: {from: h1, to: h2, kind: udp, rate: 320kbit, size: 200}
  data: {from: h2, to: h1, kind: arq, rate: 200kbit, size: 500, start: 100ms, stop: 900ms}
events:
  - {at: 300ms, link: r2-r3, set: {loss: 5%}}
  - {at: 500ms, link: r2-r3, do: down}
  - {at: 800ms, router: r2, do: kill}

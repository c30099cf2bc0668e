// The order of the chart's columns.

/**
 * Moves columns, or turns runs of them round, for as long as that makes fewer arrows cross other
 * routers' lines. A path with no branch stays as it is.
 */
function orderColumns(nodes, frames) {
  const hops = new Map();
  for (const { sender, receiver } of frames) {
    const key = keyOf(sender, receiver);
    hops.set(key, { sender, receiver, count: (hops.get(key)?.count ?? 0) + 1 });
  }
  const total = (order, weigh) =>
    sum(
      [...hops.values()].map(
        ({ sender, receiver, count }) =>
          count * weigh(order.indexOf(receiver) - order.indexOf(sender)),
      ),
    );
  const crossings = (order) => total(order, (span) => Math.abs(span) - 1);

  let best = nodes;
  for (let round = 0; round < 10 && nodes.length <= 30; round++) {
    const before = best;
    let least = crossings(best);
    for (const order of rearrangements(before)) {
      const count = crossings(order);
      if (count < least) [best, least] = [order, count];
    }
    if (best === before) break;
  }
  return best !== nodes && total(best, Math.sign) < 0 ? best.reverse() : best;
}

function* rearrangements(order) {
  for (let i = 0; i < order.length; i++) {
    for (let j = i + 2; j <= order.length; j++) {
      const run = order.slice(i, j);
      const runs = [
        [...run].reverse(),
        [...run.slice(1), run[0]],
        [run.at(-1), ...run.slice(0, -1)],
      ];
      for (const changed of runs) yield [...order.slice(0, i), ...changed, ...order.slice(j)];
    }
  }
}

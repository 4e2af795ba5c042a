/** A timeline whose transfers take 1 to 7 cycles, one every 8 cycles on each lane. */
export function millionTransfers(lanes) {
  const each = 1e6 / lanes.length;
  const bars = lanes.flatMap((lane) =>
    Array.from({ length: each }, (_, i) => ({ lane, kind: 'inner', start: 8 * i, end: 8 * i + 1 + (i % 7) })),
  );
  return { cycles: 8 * each, lanes, bars, occupancy: {} };
}

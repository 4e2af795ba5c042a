const MAPPINGS_PER_LAYER = 4;

const workloadText = (i) => {
  const [c, k, p] = [16 + 8 * (i % 7), 32 + 16 * (i % 5), 14 + (i % 15)];
  return `workload Conv${i} {
  input I[${c}, ${p}, ${p}]: int8
  weight W[${k}, ${c}, 3, 3]: int8
  output O[${k}, ${p}, ${p}]: int16
  layer conv(k < ${k}, c < ${c}, p < ${p}, q < ${p}, r < 3, s < 3):
    O[k, p, q] += I[c, p + r - 1, q + s - 1] * W[k, c, r, s]
}
`;
};

const mappingText = (i, j) => `// Variant ${j + 1}: ${j + 2} rows at a time.
mapping Conv${i}_${j}: Conv${i} on Npu(bufferSize = ${64 << (j % 2)} KiB) {
  keep I, W, O in dram
  for k by 16
  keep W in buffer
  for p by ${j + 2}
  keep I, O in buffer
  for k in 2
  for c by 8
  parallel k in 8 across row
  parallel c in 8 across col
  keep W in pe.rf
  for p, q
  keep I, O in pe.rf
  compute conv on pe.mac
}
`;

/** One file of at least this many lines for the contract's accelerator: convolutions, each with a few fixed mappings. */
export function projectText(lines) {
  const blocks = ['import "./npu.acc"\n'];
  for (let i = 0, count = 2; count < lines; i++) {
    for (const block of [workloadText(i), ...Array.from({ length: MAPPINGS_PER_LAYER }, (_, j) => mappingText(i, j))]) {
      if (count >= lines) break;
      blocks.push(block);
      count += block.split('\n').length;
    }
  }
  return blocks.join('\n');
}

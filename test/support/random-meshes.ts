// Small meshes, networks and trees for property tests.

/** A core that does one operation a cycle at 1 pJ each, or `speed` of them at that many. */
export const meshText = ({ columns = 4, rows = 4, size = '1 MiB', link = 24, fast = 0, more = '' } = {}) => `
  class Plain(speed = 1) extends Core {
    layerCycles = layer.operations / speed * 1 cycle
    layerEnergy = layer.operations * speed * 1 pJ
    buffer: Memory { size = ${size}, readEnergy = 1 pJ/B, writeEnergy = 2 pJ/B }
  }
  accelerator Chip {
    dram: Memory { bandwidth = 16 B/cycle, readEnergy = 60 pJ/B, writeEnergy = 60 pJ/B }
    mesh: Mesh {
      columns = ${columns}, rows = ${rows}, linkBandwidth = ${link} B/cycle, linkEnergy = 5.6 pJ/B ${more}
      core[i < ${columns * rows - fast}]: Plain
      ${fast > 0 ? `fast[j < ${fast}]: Plain(3)` : ''}
    }
  }`;

export const onMesh = (workload, study, chip = {}) => ({
  'chip.acc': meshText(chip),
  'main.map': `import "./chip.acc"\n${workload}\n${study}`,
});

export function randomNetwork(random, count) {
  const batch = random.pick([1, 2, 4, 6]);
  const made = [{ name: 'x', channels: 4, side: random.pick([5, 8]) }];
  const lines = Array.from({ length: count }, (_, i) => {
    const from = random.chance(0.7) ? made.at(-1) : random.pick(made);
    const { name, channels, side } = from;
    const twin = made.find((own) => own !== from && own.channels === channels && own.side === side);
    const filters = random.pick([4, 4, 6]);
    const [call, result] = random.pick([
      [`conv(${name}, ${filters})`, { channels: filters, side }],
      [`conv(${name}, ${filters}, kernel = 3, padding = 1)`, { channels: filters, side }],
      [`conv(${name}, 4, groups = 2, stride = 2)`, { channels: 4, side: Math.ceil(side / 2) }],
      [`depthwise(${name}, padding = 1)`, { channels, side }],
      [`add(${name}, ${(twin ?? from).name})`, { channels, side }],
    ]);
    made.push({ name: `l${i}`, ...result });
    return `layer l${i} = ${call}`;
  });
  const input = `input x[${batch}, 4, ${made[0].side}, ${made[0].side}]: ${random.pick(['int8', 'int16', 'int4'])}`;
  return { batch, text: `workload W { ${input}\n${lines.join('\n')} }` };
}

/** Over the layers `from` up to `to`, on `cores` cores. */
export function randomTree(random, from, to, batch, cores) {
  const parts = random.pick([1, 1, 2, 3].filter((own) => batch % own === 0));
  const loop = parts > 1 ? `for n in ${parts}\n` : '';
  if (to - from === 1) return `${loop}compute l${from} on mesh`;
  const borders = Array.from({ length: to - from - 1 }, (_, i) => from + i + 1);
  const ends = [
    from,
    ...random
      .shuffle(borders)
      .slice(0, random.int(1, 3))
      .sort((a, b) => a - b),
    to,
  ];
  const each = Math.floor(cores / (ends.length - 1));
  const isSpatial = each > 0 && random.chance(0.5);
  const branches = ends.slice(1).map((end, i) => {
    const text = randomTree(random, ends[i], end, batch / parts, isSpatial ? each : cores);
    return isSpatial && end - ends[i] > 1 ? text.replace(' {', `(cores = ${each}) {`) : text;
  });
  return `${loop}${isSpatial ? 'spatial' : 'temporal'} {\n${branches.join('\n')}\n}`;
}

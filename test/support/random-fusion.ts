// Random fused graphs and loop trees, as texts.
import { InputError } from '../../language/model/problem.js';
import { layersOf, resolved } from './cases.js';
import { seeded } from './random.js';

const MEMORIES = ['dram', 'global', 'local', 'line', 'rf'];
/** The memories from here on have several instances. */
const REPLICATED = 3;
const OPERATIONS = '[mac, add, sub, mul, div, max, exp, copy, relu, gelu]';

function acceleratorText(random) {
  const memory = (name, axes = '') => {
    const attributes = [
      `readEnergy = ${random.int(1, 8) / 4} pJ/bit, writeEnergy = ${random.int(1, 8) / 4} pJ/bit`,
      random.chance(0.7) && `bandwidth = ${random.pick([1, 2, 8, 32])} B/cycle`,
      random.chance(0.3) && `wordWidth = ${random.pick([2, 3, 8])} B`,
      random.chance(0.15) && 'multicast = false',
      random.chance(0.15) && `doubleBuffering = ${random.pick(['always', 'never'])}`,
    ];
    return `  ${name}${axes}: Memory { ${attributes.filter(Boolean).join(', ')} }`;
  };
  return `accelerator Chip {
  clock = 1 GHz, startup = ${random.pick([0, 0, 5])} cycles
${[memory('dram'), memory('global'), memory('local'), memory('line', '[row < 12]'), memory('rf', '[row < 12, col < 12]')].join('\n')}
  mac[row < 12, col < 12]: FunctionalUnit { operations = ${OPERATIONS}, energy = 0.5 pJ, interval = ${random.pick([1, 1, 2])} cycles }
  dram <-> global { energy = ${random.pick([0, 0.125])} pJ/bit }
  global <-> local <-> line <-> rf <-> mac
}\n`;
}

/** Convolutions and their kin over one or two dimensions. Any earlier tensor may be read, which makes forks and skips. */
function windowLayers(random) {
  const isFlat = random.chance(0.6);
  const tensors = [
    {
      name: 'x',
      channels: random.int(1, 2),
      sizes: isFlat ? [random.int(6, 44)] : [random.int(4, 14), random.int(3, 11)],
    },
  ];
  const lines = [`input x[${tensors[0].channels}, ${tensors[0].sizes.join(', ')}]: int8`];
  const count = random.pick([1, 2, 2, 2, 3, 3, 3, 4, 4, 5]);
  for (let i = 0; i < count; i++) {
    const from = random.chance(0.8) ? tensors.at(-1) : random.pick(tensors);
    const made = { ...from, name: 'abcde'[i] };
    const twins = tensors.filter(
      (own) => own !== from && own.channels === from.channels && `${own.sizes}` === `${from.sizes}`,
    );
    const kind =
      twins.length > 0 && random.chance(0.5)
        ? 'add'
        : random.pick(['conv', 'conv', 'conv', 'conv', 'depthwise', 'pool', 'einsum']);
    if (kind === 'add') lines.push(`layer ${made.name} = add(${from.name}, ${random.pick(twins).name})`);
    else if (kind === 'einsum') lines.push(...einsumLines(random, from, made, i === count - 1));
    else {
      const keepsSize = random.chance(0.4);
      const windows = from.sizes.map((size) => {
        const dilation = kind !== 'pool' && size > 5 ? random.pick([1, 1, 1, 2]) : 1;
        const kernel = keepsSize ? random.pick([1, 3, 3]) : random.int(1, Math.min(3, size));
        const reach = dilation * (kernel - 1);
        const stride = keepsSize ? 1 : random.pick([1, 1, 2, 2, 3]);
        const padding = keepsSize
          ? reach / 2
          : random.pick([0, 0, Math.min(1, reach), reach, kind === 'pool' ? 0 : reach + 1]);
        return { kernel, stride, padding, dilation, size: Math.floor((size + 2 * padding - reach - 1) / stride) + 1 };
      });
      const settings = ['kernel', 'stride', 'padding', ...(kind === 'pool' ? [] : ['dilation'])].map(
        (key) => `${key} = [${windows.map((window) => window[key]).join(', ')}]`,
      );
      if (kind === 'pool') settings.push(`kind = ${random.pick(['max', 'average'])}`);
      if (kind === 'conv') {
        const groups = from.channels % 2 === 0 && random.chance(0.4) ? 2 : 1;
        made.channels = keepsSize ? from.channels : groups * random.int(1, groups > 1 ? 3 : 4);
        settings.unshift(made.channels, `groups = ${groups}`);
      }
      made.sizes = windows.map(({ size }) => size);
      lines.push(`layer ${made.name} = ${kind}(${from.name}, ${settings.join(', ')})`);
    }
    tensors.push(made);
  }
  return lines;
}

/** Layers that no short form makes: mirrored, cropped, upsampled, or with overlapping outputs. */
function einsumLines(random, from, made, isLast) {
  const [size, ...others] = from.sizes;
  const [rank, rest] = others.length > 0 ? [`, q < ${others[0]}`, ', q'] : ['', ''];
  const read = (index) => `${from.name}[g, ${index}${rest}]`;
  const half = Math.ceil(size / 2);
  const [length, ranks, index, assignment] = random.pick([
    [size, `p < ${size}`, 'p', `= gelu(${read(`${size - 1} - p`)})`],
    [half, `p < ${half}`, 'p', `= relu(${read(`p + ${size - half}`)} - 0.5)`],
    [2 * half, `p < ${half}, r < 2`, '2 * p + r', `= 2 * ${read('p')}`],
    ...(isLast ? [[2 * size, `p < ${size}, r < 3`, '2 * p + r - 1', `+= ${read('p')}`]] : []),
  ]);
  made.sizes = [length, ...others];
  return [
    `tensor ${made.name}[${from.channels}, ${made.sizes.join(', ')}]: int8 accumulate int24`,
    `layer make_${made.name}(g < ${from.channels}, ${ranks}${rank}): ${made.name}[g, ${index}${rest}] ${assignment}`,
  ];
}

function productLayers(random) {
  const [rows, width] = [random.int(2, 16), random.int(1, 6)];
  const lines = [`input x[${rows}, ${width}]: int8`];
  let from = 'x';
  for (const name of ['a', 'b', 'c'].slice(0, random.int(2, 3))) {
    const kind = random.pick(['dense', 'dense', 'dense', 'residual', ...(name === 'b' ? ['softmax'] : [])]);
    if (kind === 'residual')
      lines.push(`layer ${name}0 = dense(${from}, ${width})`, `layer ${name} = add(${name}0, x)`);
    else lines.push(`layer ${name} = ${kind}(${from}${kind === 'dense' ? `, ${random.int(1, 9)}` : ''})`);
    from = name;
  }
  return lines;
}

function attentionLayers(random) {
  const [heads, queries, keys] = [random.int(1, 2), random.int(1, 7), random.int(2, 12)];
  const width = heads * random.int(1, 3);
  const projects = random.chance(0.3);
  const values = projects ? 'v' : 'x';
  return [
    `input u[${queries}, ${width}]: int8, input k[${keys}, ${width}]: int8, input x[${keys}, ${width}]: int8`,
    ...(projects ? [`layer v = dense(x, ${width})`] : []),
    ...(heads === 1 && random.chance(0.5)
      ? [
          'layer s = matmul(u, k, transposed = true)',
          'layer y_softmax = softmax(s)',
          `layer y = matmul(y_softmax, ${values})`,
        ]
      : [`layer y = attention(u, k, ${values}, heads = ${heads})`]),
  ];
}

const tensorsOf = ({ inputs, output }) => [...inputs, output].map(({ tensor }) => tensor);

class TreeWriter {
  constructor(random, layers, outside, isOnline) {
    Object.assign(this, { random, layers, isOnline });
    const reads = (layer, tensor) => layer.inputs.some((input) => input.tensor === tensor);
    const made = layers.map(({ output }) => output.tensor);
    /** The tensors that need no keep of their whole. */
    this.passing = made.filter(
      (tensor) => layers.some((layer) => reads(layer, tensor)) && !outside.some((layer) => reads(layer, tensor)),
    );
    // Many small steps beneath rolling keeps, and little inside the branches.
    this.isFine = random.chance(0.3);
    // Each tree leans some way, so that rare combinations come up.
    this.odds = {
      keep: random.pick([0.3, 0.6]),
      nest: random.pick([0.1, 0.2, 0.5]),
      afresh: random.pick([0, 0.1, 0.3]),
      inner: random.pick([0.1, 0.4, 0.8]),
    };
    this.isSpread = !this.isFine && random.chance(0.75);
  }

  loop(layer, isOwn, among = layer.ranks) {
    const { random } = this;
    const long = among.filter(({ size }) => size > 1);
    const longest = among.reduce((a, b) => (b.size > a.size ? b : a));
    const { name, size } = !isOwn && random.chance(0.5) ? longest : random.pick(long.length > 0 ? long : among);
    if (isOwn && random.chance(0.2)) return `for ${name} in ${random.int(1, 3)}`;
    return `for ${name} by ${random.int(1, Math.max(1, random.pick([Math.min(3, size - 1), Math.min(2, size - 1), size])))}`;
  }

  spread({ ranks }) {
    const long = ranks.filter(({ size }) => size > 1);
    const { name, size } = this.random.pick(long.length > 0 ? long : ranks);
    const split = this.random.chance(0.7)
      ? `in ${this.random.int(2, 3)}`
      : `by ${Math.ceil(size / this.random.int(2, 4))}`;
    return `parallel ${name} ${split} across ${this.random.pick(['row', 'col'])}`;
  }

  /** A keep in a memory further in than the tensor's last one, if there is any. */
  keep(tensor, levels, most, canRoll) {
    const { random } = this;
    const least = (levels.get(tensor) ?? -1) + 1;
    if (least > most) return [];
    const level =
      least > 0 && random.chance(this.odds.inner) ? most : random.chance(0.7) ? least : random.int(least, most);
    const rolls =
      canRoll &&
      level < REPLICATED &&
      (least > 0 || this.passing.includes(tensor)) &&
      random.chance(this.isFine ? 0.8 : 0.4);
    levels.set(tensor, level);
    return [
      `keep ${tensor} in ${MEMORIES[level]}${rolls ? ' rolling' : ''}${random.chance(this.odds.afresh) ? ' afresh' : ''}`,
    ];
  }

  leaf(layer, levels) {
    const { random } = this;
    const tensors = [...new Set(tensorsOf(layer))];
    const lines = tensors
      .filter((tensor) => !levels.has(tensor))
      .map((tensor) => `keep ${tensor} in ${MEMORIES[this.handed]}`);
    for (const tensor of tensors) if (!levels.has(tensor)) levels.set(tensor, this.handed);
    for (let left = this.isFine ? 0 : random.pick([0, 1, 1, 2, 3]); left >= 0; left--) {
      for (const tensor of tensors)
        if (random.chance(this.odds.keep)) lines.push(...this.keep(tensor, levels, MEMORIES.length - 1, false));
      if (left > 0) lines.push(this.isSpread && random.chance(0.35) ? this.spread(layer) : this.loop(layer, true));
    }
    return [...lines, `compute ${layer.name} on mac`];
  }

  block(layers, levels, nesting) {
    const { random, isOnline } = this;
    const lead = layers.at(-1);
    const branches = [];
    for (let at = 0; at < layers.length;) {
      const length =
        !isOnline && nesting < 2 && random.chance(this.odds.nest) ? random.int(1, Math.min(3, layers.length - at)) : 0;
      branches.push(length > 0 ? layers.slice(at, at + length) : layers[at]);
      at += Math.max(1, length);
    }
    const isApart = branches.every((branch, i) =>
      [branch].flat().every(
        ({ output }) =>
          !branches
            .slice(i + 1)
            .flat()
            .flatMap(tensorsOf)
            .includes(output.tensor),
      ),
    );
    const modes = ['sequence', 'sequence', 'sequence', 'share', 'share', 'sequence afresh'];
    const mode =
      isApart && branches.length > 1 && random.chance(0.7)
        ? 'concurrent'
        : random.pick(isOnline ? modes : [...modes, 'pipeline']);
    const ranks = isOnline ? lead.ranks.filter(({ name }) => name !== 'k') : lead.ranks;
    const lengths = nesting > 0 ? [0, 0, 1, 1, 2] : this.isFine ? [2, 3, 4] : [0, 1, 1, 1, 2, 2, 2, 3];
    const loops = Array.from({ length: random.pick(lengths) }, () => this.loop(lead, false, ranks));
    if (isOnline) loops.push(this.loop(lead, false, ranks.slice(-1)));
    if (this.isSpread && random.chance(0.3)) loops.push(this.spread({ ranks }));

    const lines = [];
    const tensors = [...new Set(layers.flatMap(tensorsOf))];
    const usersOf = (tensor) => this.layers.filter((layer) => tensorsOf(layer).includes(tensor));
    const isRunning = (tensor) => isOnline && /_(max|sum)$/.test(tensor);
    const rowCut = loops.findIndex((loop) => loop.startsWith('for c'));
    // Where each tensor that has no keep yet gets one: beneath so many loops, further in, or in its layers' own branches.
    const firsts = new Map(
      tensors.flatMap((tensor) => {
        if (levels.has(tensor)) return [];
        const isOwn = usersOf(tensor).every((layer) => branches.includes(layer));
        const passes = this.passing.includes(tensor);
        if (isRunning(tensor)) return [[tensor, random.int(0, rowCut)]];
        if (isOwn && (passes || loops.length === 0) && random.chance(0.15)) return [[tensor, Infinity]];
        if (!passes) return [[tensor, 0]];
        const isInner = branches.some(
          (branch) => Array.isArray(branch) && usersOf(tensor).every((layer) => branch.includes(layer)),
        );
        return [
          [
            tensor,
            isInner && random.chance(0.7) ? Infinity : random.int(0, this.isFine ? loops.length >> 1 : loops.length),
          ],
        ];
      }),
    );
    for (let depth = 0; depth <= loops.length; depth++) {
      for (const tensor of tensors) {
        const most = random.chance(0.25) ? MEMORIES.length - 1 : REPLICATED - 1;
        if (firsts.get(tensor) === depth)
          lines.push(
            ...this.keep(tensor, levels, this.passing.includes(tensor) ? most : random.pick([0, 0, 0, most]), true),
          );
        // Some intermediates that roll in an outer memory get their next keep beneath all the loops, to be backed up.
        const isBackup =
          this.passing.includes(tensor) &&
          tensors.indexOf(tensor) % 2 === 0 &&
          lines.some((line) => line.startsWith(`keep ${tensor} in ${MEMORIES[levels.get(tensor)]} rolling`));
        if (isBackup && !isRunning(tensor))
          lines.push(...(depth === loops.length ? this.keep(tensor, levels, REPLICATED - 1, true) : []));
        else if (levels.has(tensor) && !isRunning(tensor) && random.chance(0.3))
          lines.push(...this.keep(tensor, levels, random.pick([most, 4]), true));
      }
      if (depth < loops.length) lines.push(loops[depth]);
    }
    const handed = random.pick([0, 1, 2, 2, 2, 3]);
    const inside = branches.flatMap((branch) => {
      this.handed = handed;
      return Array.isArray(branch)
        ? this.block(branch, new Map(levels), nesting + 1)
        : this.leaf(branch, new Map(levels));
    });
    return [...lines, `${mode} {`, ...inside.map((line) => `  ${line}`), '}'];
  }
}

/** The files of a random fused mapping, which may break a rule. */
function randomFusedFiles(seed) {
  const random = seeded(seed);
  const family = random.pick([windowLayers, windowLayers, windowLayers, windowLayers, productLayers, attentionLayers]);
  const types = `type = ${random.pick(['int8', 'int4', 'int16'])}${random.chance(0.6) ? ', accumulate = int32' : ''}`;
  const head = `import "./chip.acc"\n\nworkload Net {\n${[types, ...family(random)].map((line) => `  ${line}\n`).join('')}}\n`;
  const files = { 'chip.acc': acceleratorText(random), 'main.map': head };
  const all = layersOf(files);
  const layers = family !== attentionLayers && all.length > 2 && random.chance(0.15) ? all.slice(0, -1) : all.slice();
  const outside = all.slice(layers.length);
  const isOnline = family === attentionLayers && random.chance(0.6);
  if (isOnline) {
    const { ranks, output } = layers.at(-1);
    const inputs = ['max', 'sum'].map((part) => ({ tensor: `y_softmax_${part}` }));
    layers.splice(-1, 0, { name: 'y_rescale', ranks: ranks.slice(0, -1), output, inputs });
  }
  const writer = new TreeWriter(random, layers, outside, isOnline);
  const tree = writer.block(layers, new Map(), 0);
  return {
    ...files,
    'main.map': `${head}\nmapping M: Net on Chip {\n${tree.map((line) => `  ${line}\n`).join('')}}\n`,
  };
}

/** A random group, or why it was refused. */
export function randomGroup(seed) {
  let files;
  try {
    files = randomFusedFiles(seed);
    const { report, parts } = resolved(files);
    return { files, report, group: parts[0] };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { files, refusal: error.problems[0].message };
  }
}

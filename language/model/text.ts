import type { Access, Index, Layer, Tensor, Workload } from './workload.js';

/** A name as source text: in backticks unless it is a plain identifier. */
export function quoteName(name: string): string {
  return /^[_a-zA-Z]\w*$/.test(name) ? name : `\`${name}\``;
}

export function quotePath(path: string): string {
  return path.split('.').map(quoteName).join('.');
}

/** A foreign name without what backticks cannot hold. */
export function writableName(name: string): string {
  return name.normalize('NFC').replace(/[`\p{Cc}\u2028\u2029]/gu, '_') || '_';
}

function indexText({ terms, offset }: Index): string {
  const parts = terms.map(({ rank, coefficient }) => {
    const times = Math.abs(coefficient) === 1 ? '' : `${Math.abs(coefficient)} * `;
    return `${coefficient < 0 ? '-' : '+'} ${times}${quoteName(rank)}`;
  });
  if (offset !== 0 || parts.length === 0) parts.push(`${offset < 0 ? '-' : '+'} ${Math.abs(offset)}`);
  return parts.join(' ').replace(/^\+ /, '').replace(/^- /, '-');
}

function accessText({ tensor, indices }: Access): string {
  return `${quoteName(tensor)}[${indices.map(indexText).join(', ')}]`;
}

const SYMBOLS = new Map(Object.entries({ add: '+', sub: '-', mul: '*', div: '/', pow: '^' }));

/** An Einsum with the layer's accesses and operations, applied to its inputs from left to right. */
export function einsumText({ output, inputs, operations, ranks }: Layer): string {
  const steps = operations.filter((operation) => operation !== 'copy');
  const isReduced = ranks.some(
    ({ name }) => !output.indices.some(({ terms }) => terms.some(({ rank }) => rank === name)),
  );
  const last = steps.at(-1);
  let assign = '=';
  if (last === 'mac') [assign, steps[steps.length - 1]] = ['+=', 'mul'];
  else if ((last === 'add' || last === 'max') && (isReduced || inputs.length === 1))
    assign = steps.pop() === 'add' ? '+=' : 'max=';
  const [first, ...rest] = inputs.map(accessText);
  const value = steps.reduce((text, step, i) => {
    const symbol = SYMBOLS.get(step);
    if (!symbol) return `${quoteName(step)}(${[text, ...(i === steps.length - 1 ? rest : [])].join(', ')})`;
    return `${i > 0 && step !== steps[i - 1] ? `(${text})` : text} ${symbol} ${rest.shift() ?? 1}`;
  }, first);
  return `${accessText(output)} ${assign} ${value}`;
}

function tensorText({ role, name, shape, type, accumulate }: Tensor): string {
  return `${role} ${quoteName(name)}[${shape.join(', ')}]: ${type.name}${accumulate ? ` accumulate ${accumulate.name}` : ''}`;
}

/** A `workload` with every tensor and Einsum written out. Each tensor stands before its first use. */
export function workloadText({ name, tensors, layers, notCosted }: Workload): string {
  const waiting = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const paragraphs = layers.map((layer) => {
    const declared = [...layer.inputs, layer.output].flatMap(({ tensor }) => {
      const found = waiting.get(tensor);
      return waiting.delete(tensor) ? `  ${tensorText(found!)}\n` : [];
    });
    const ranks = layer.ranks.map((rank) => `${quoteName(rank.name)} < ${rank.size}`).join(', ');
    return `${declared.join('')}  layer ${quoteName(layer.name)}(${ranks}):\n    ${einsumText(layer)}\n`;
  });
  const omitted = [...new Set(notCosted.map(({ op }) => op))];
  if (omitted.length > 0) paragraphs.unshift(`  // Not costed, and so left out: ${omitted.join(', ')}.\n`);
  return `workload ${quoteName(name)} {\n${paragraphs.join('\n')}}\n`;
}

import { expect, it } from 'vitest';
import { InputError } from '../../language/model/problem.js';
import { traceOf } from '../../server/engine/fusion/inference.js';
import { ATTENTION, computes, FLASH, onChip, ONLINE, PAIR, PAIR_IN_DRAM, resolved } from '../support/cases.js';

/** Each problem as `line code: message`, with the tree's first line as 1. */
function refusalsOf(workload, tree, options = {}) {
  try {
    resolved(onChip(workload, tree), undefined, options);
    return [];
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return error.problems.map(({ source, code, message }) => `${source.line - 2} ${code}: ${message}`);
  }
}

const BOTH = `sequence { ${computes('a', 'b')} }`;
const TOP = `${PAIR_IN_DRAM} keep a in global`;
const THREE = `${PAIR}, layer c = conv(b, 1, kernel = [3])`;
const ALL = 'keep x, a_weight, b_weight, c_weight, a, b, c in dram';
const FORK = 'input x[2, 4]: int8, layer a = dense(x, 4), layer b = dense(x, 4)';
const FORK_TOP = 'keep x, a_weight, b_weight, a, b in dram';
const einsums = (first) =>
  `input x[4, 4]: int8, tensor t[4]: int8, output o[4]: int8, ${first}, layer b(p < 4): o[p] = t[p]`;
const EINSUM_TREE = `keep x, t, o in dram sequence {\n${computes('a')}\n${computes('b')} }`;
const SPELLED_OUT = ATTENTION.replace(
  'layer y = attention(u, k, v)',
  'layer y_scores = matmul(u, k, transposed = true), layer y_softmax = softmax(y_scores), layer y = matmul(y_softmax, v), layer z = add(y_softmax, y_scores)',
);
const spread = 'parallel n in 2 across row parallel k in 4 across col';

it.each([
  [
    PAIR,
    `${TOP} sequence { compute a on mac\nauto }`,
    '2 fusion: Among fused layers "auto" must say which it maps. Write auto(LAYER).',
  ],
  [
    PAIR,
    `${TOP} sequence {\nseparately { ${computes('a', 'b')} } }`,
    '2 fusion: Layers inside a fused group cannot run separately.',
  ],
  [PAIR, `${TOP}\nfor p by 2\nseparately { ${computes('a', 'b')} }`, '2 fusion: A loop above layers fuses them.'],
  [
    PAIR,
    `${TOP} parallel p in 2 across row\nfor p\n${BOTH}`,
    '2 fusion: Above a branch, "for p" must stand outside "parallel p".',
  ],
  [
    PAIR,
    `${TOP} sequence {\nfor p in 2 share { compute a on mac }\ncompute b on mac }`,
    '2 fusion: The work of a varies from step to step',
  ],
  [
    PAIR,
    `${TOP} sequence { compute a on mac\nkeep a in local rolling\ncompute b on mac }`,
    '2 fusion: Only a keep above a branch can be "rolling".',
  ],
  [PAIR, `${TOP}\nkeep a in rf rolling\n${BOTH}`, '2 fusion: rf has several instances, so it cannot be "rolling".'],
  [
    PAIR,
    `${TOP} sequence {\n${computes('b')}\n${computes('a')} }`,
    '2 fusion: b needs a before a has made it. Swap the two.',
  ],
  [
    PAIR,
    `${TOP}\nconcurrent { ${computes('a', 'b')} }`,
    '2 fusion: b needs the result of a, so they cannot be concurrent.',
  ],
  [
    PAIR,
    `${TOP}\nkeep a in rf\npipeline { ${computes('a', 'b')} }`,
    '2 fusion: The branches of "pipeline" have their own instances of rf, so they cannot share a there.',
  ],
  [
    PAIR,
    `${TOP} sequence {\nkeep b in global share { compute a on mac }\ncompute b on mac }`,
    '2 unknown-name: No layer beneath uses a tensor b.',
  ],
  [
    PAIR,
    `keep x, a_weight, b, a in dram sequence { compute a on mac\ncompute b on mac }`,
    '2 not-kept: b_weight is kept nowhere above b. Add "keep b_weight in …" at the top.',
  ],
  [
    PAIR,
    `${PAIR_IN_DRAM} sequence {\n${computes('a')}\n${computes('b')} }`,
    '2 not-kept: a is kept nowhere above a. Add "keep a in …" above the branch.',
  ],
  [
    PAIR,
    `${PAIR_IN_DRAM} sequence {\nkeep a in global compute a on mac\nkeep a in local compute b on mac }`,
    '2 not-kept: This keep of a is gone when b runs.',
  ],
  [
    PAIR,
    `keep a_weight, b_weight, a, b in dram for p\nkeep x in dram\n${BOTH}`,
    '2 not-kept: x comes from outside this group, so its outermost keep must hold all of it.',
  ],
  [
    THREE,
    `${PAIR_IN_DRAM} for p\nkeep a in global\nkeep b in global ${BOTH}`.replace(', b in', ' in'),
    '3 not-kept: b is needed after this group',
  ],
  [
    PAIR,
    `${PAIR_IN_DRAM}\nkeep a in rf\nsequence { compute a on mac parallel p in 2 across row compute b on mac }`,
    '2 fusion: b needs elements of a that were not finished in its own instance of rf.',
  ],
  [
    PAIR,
    `${PAIR_IN_DRAM}\nkeep a in rf\nsequence { parallel r across row ${computes('a', 'b')} }`,
    '2 fusion: b needs elements of a that were not finished',
  ],
  [
    FORK,
    `keep x, a_weight, b_weight, b in dram\nkeep a in rf\nsequence { parallel c across row ${computes('a', 'b')} }`,
    '2 fusion: Instances of rf each hold a part of the sums of a.',
  ],
  [
    FORK,
    `${FORK_TOP}\nconcurrent { compute a on scalar compute b on scalar }`,
    '2 axis-overfilled: 2 branches need scalar at once, but there is one.',
  ],
  [
    FORK,
    `${FORK_TOP}\nconcurrent { ${spread} compute a on mac parallel k in 4 across row compute b on mac }`,
    '2 axis-overfilled: The branches need 2×4 and 4×1 of mac at once, which do not fit into 4×4.',
  ],
  [
    PAIR.replace('12', '300'),
    `${PAIR_IN_DRAM}\nkeep a in local\nfor p\n${BOTH}`,
    '2 overflow: local needs 298 B (a 298 B) but holds 256 B. Use smaller tiles, or make the keep of a "rolling".',
  ],
  [
    THREE,
    `${ALL.replace('b_weight, ', '')} sequence { ${computes('a', 'c')} }`,
    '1 fusion: b must run between layers of this group.',
  ],
  [
    `${PAIR}, layer c = conv(a, 1, kernel = [1])`,
    `${ALL} sequence { for p share {\n${computes('a')}\n${computes('b')} } compute c on mac }`,
    '2 fusion: a is needed outside the loops above a, which tile only b.',
  ],
  [einsums('layer a(p < 4): t[p] = x[p, p]'), EINSUM_TREE, '2 fusion: a uses one rank in two dimensions of x.'],
  [
    einsums('layer a(p < 3, r < 2): t[p + r] += x[p, r]'),
    EINSUM_TREE,
    '2 fusion: a does not make each element of t at one place',
  ],
  [
    einsums('layer a(p < 4): t[p] = x[p, 0], layer c(p < 4): t[p] = x[p, 1]'),
    `keep x, t in dram sequence { compute a on mac\ncompute c on mac }`,
    '2 fusion: a and c both write t.',
  ],
  [
    ATTENTION,
    FLASH.replace('sequence', 'pipeline'),
    '6 fusion: An online softmax needs y_softmax_max, y_softmax_exp, y_softmax_sum, y_softmax, y_rescale, y in this order',
  ],
  [SPELLED_OUT, FLASH, '6 fusion: y_softmax is needed elsewhere'],
  [
    ATTENTION,
    FLASH.replace(', y_softmax_sum in', ' in').replace('keep k, v,', 'keep y_softmax_sum, k, v,'),
    '5 fusion: y_softmax_sum runs along the whole row.',
  ],
  [
    ATTENTION,
    FLASH.replace('for c by 2', 'for c by 2, k'),
    '4 fusion: A loop over k would run each tile of the softmax again.',
  ],
  ...['parallel c across row', 'parallel k across row'].map((loop) => [
    ATTENTION,
    FLASH.replace('sequence', 'keep y in rf sequence').replace('compute y on', `${loop} compute y on`),
    '6 fusion: Each sum of y must be whole in the instance of rf that rescales it.',
  ]),
])('refuses a fused tree (%#)', (workload, tree, expected) => {
  expect(refusalsOf(workload, tree)[0]?.slice(0, expected.length)).toBe(expected);
});

it('accepts the trees that those differ from', () => {
  expect(refusalsOf(PAIR, `${TOP} ${BOTH}`)).toEqual([]);
  expect(
    refusalsOf(ATTENTION, FLASH.replace('sequence', 'keep y in rf parallel n across row sequence'), { simulate: true }),
  ).toEqual([]);
  expect(
    refusalsOf(ATTENTION, `keep u, k, v, ${ONLINE.toSpliced(5, 1)} in dram share { ${computes(...ONLINE)} }`),
  ).toEqual([]);
});

it('gives up on steps that do not settle', () => {
  const [group] = resolved(onChip(PAIR, `${TOP} for p ${BOTH}`)).parts;
  expect(() => traceOf(group, 1)).toThrow('do not settle into a pattern');
});

it('says what is too large to simulate, counting what is recomputed', () => {
  const message = '1 too-large: These fused layers have over 5,000,000 operations or elements';
  const long = refusalsOf(PAIR.replace('12', '900000'), `${PAIR_IN_DRAM} keep a in dram ${BOTH}`, { simulate: true });
  expect(long[0].slice(0, message.length)).toBe(message);
  // 1,000 tiles each make all of a again.
  const wide = 'input x[10, 100]: int8, layer a = dense(x, 10), layer b = dense(a, 1000)';
  expect(
    refusalsOf(wide, `${PAIR_IN_DRAM} for k keep a in global afresh ${BOTH}`, { simulate: true })[0].slice(
      0,
      message.length,
    ),
  ).toBe(message);
});

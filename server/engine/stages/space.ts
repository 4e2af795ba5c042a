// What a study leaves open of its pipeline, and why nothing in that may be feasible.
import { formatBytes, formatCycles } from '../../../language/model/figures.js';
import { choices, fail } from '../../../language/model/problem.js';
import type { StagesMethod } from '../../../language/model/stages.js';
import type { Study } from '../../../language/model/study.js';
import type { Chain } from './chain.js';
import type { Slot, Space } from './search.js';

export function spaceOf({ workload, designs, source }: Study, { npus, stages }: StagesMethod): Space {
  if (designs[0].variant)
    fail('type', 'A pipeline is built for one workload. Give its parameters one value each.', source);
  const partial = designs[0].requirements.find(({ figure }) => figure.scope !== 'total');
  if (partial) fail('type', 'A pipeline has limits only on its totals. Remove this one.', partial.source);
  const names = workload.layers.map(({ name }) => name);
  if (names.length === 0) fail('empty', `${workload.name} has no layers. Add one.`, source);
  if (stages.length === 0) return { slots: [{ npus }], repeats: true };
  // The next layer, or after a stage that is left open, the earliest that it may be.
  let [next, isExact] = [0, true];
  const slots = stages.map(({ npus: own, layers, source: at }): Slot => {
    if (layers.length === 0) {
      if (next++ >= names.length) fail('empty', 'No layer is left for this stage. Remove it.', at);
      isExact = false;
      return { npus: own };
    }
    for (const { text, source: place } of layers) {
      const index = names.indexOf(text);
      if (index < 0) fail('unknown-name', `${workload.name} has no layer ${text}. ${choices(text, names)}`, place);
      if (index < next)
        fail('mapped-twice', `${text} belongs to an earlier place in the pipeline. Remove it here.`, place);
      if (index > next && isExact)
        fail(
          'incomplete',
          `A pipeline takes the layers in order, and ${names[next]} comes before ${text}. Add it.`,
          place,
        );
      [next, isExact] = [index + 1, true];
    }
    return { npus: own, first: next - layers.length, end: next };
  });
  if (isExact && next < names.length)
    fail(
      'incomplete',
      `No stage has ${names[next]}. Add it to the last one, or add "stage {}".`,
      stages.at(-1)!.source,
    );
  return { slots, repeats: false };
}

/** Names the first thing that stands in the way of the period. */
export function explainFailure(study: Study, chain: Chain, { slots }: Space, least: number | undefined): never {
  const { workload, method } = chain;
  const { periodCycles = Infinity } = method;
  for (const [i, { npus, first, end }] of slots.entries()) {
    if (first === undefined || end === undefined) continue;
    const { source } = method.stages[i];
    const { sram } = npus.reduce((a, b) => ((b.sram?.sizeBits ?? 0) > (a.sram?.sizeBits ?? 0) ? b : a));
    if (!npus.some((npu) => chain.fits(npu, first, end))) {
      const need = `${sram!.path} needs ${formatBytes(chain.sramBitsOf(first, end))} but holds ${formatBytes(sram!.sizeBits)}`;
      fail('overflow', `${need}. Enlarge it, or cut the stage elsewhere.`, source);
    }
    const cycles = Math.min(...npus.map((npu) => chain.cyclesOf(npu, first, end)));
    if (cycles > periodCycles)
      fail(
        'infeasible',
        `This stage takes ${formatCycles(cycles)}, but the period is ${formatCycles(periodCycles)}. Give it more PEs or fewer layers.`,
        source,
      );
  }
  if (least === undefined)
    fail(
      'overflow',
      'However the layers are cut, a stage has more feature maps than its SRAM holds. Enlarge that.',
      study.source,
    );
  if (least <= periodCycles) {
    const [{ requirements }] = study.designs;
    const limits = requirements.map(({ text }) => text).join(' and ');
    fail(
      'infeasible',
      `No pipeline with this period has ${limits}. Relax the limit or the period.`,
      requirements[0].source,
    );
  }
  const npus = slots.flatMap((slot) => slot.npus);
  const alone = workload.layers.findIndex((_, i) => npus.every((npu) => chain.cyclesOf(npu, i, i + 1) > periodCycles));
  const cause = alone < 0 ? '' : `, as ${workload.layers[alone].name} alone takes longer on every NPU`;
  const message = `No pipeline has a period of ${formatCycles(periodCycles)}${cause}. Raise it to ${formatCycles(least)}, or allow larger NPUs.`;
  fail('infeasible', message, method.periodSource);
}

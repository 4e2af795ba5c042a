import { DEFAULT_SETTINGS } from '../../language/model/settings.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { Budget } from '../../server/engine/search/budget.js';
import { seeded } from '../../server/engine/search/random.js';
import { heftNextFit, slotHeuristic } from '../../server/engine/slots/baselines.js';
import { cyclesOf } from '../../server/engine/slots/search.js';
import { bestSlots } from '../../server/engine/slots/solve.js';
import { packingOf, randomPacking, slotInstances } from '../support/slots.js';
import { studyOf } from '../support/sources.js';
import { cpuSeconds, show } from './measure.js';

const OVERHEADS = [0, 0.1, 0.2, 0.5];
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const solve = (packing) => bestSlots(packing, new Budget(DEFAULT_SETTINGS.budget));
const none = ({ times }) => new Uint8Array(times.length);
const HEURISTICS = {
  SLOT: (packing) => slotHeuristic(packing, none(packing)).slots,
  'HEFT-NF': (packing) => heftNextFit(packing, none(packing)),
};

export async function benchSlots() {
  const instances = slotInstances();
  for (const reconfiguration of [0.04, 40]) {
    const label = `Slots, reconfiguration ${reconfiguration} ms`;
    const packings = instances.map((instance) => packingOf(instance, reconfiguration));
    const { seconds, result } = cpuSeconds(() => packings.map(solve));
    const proven = result.filter(({ slots, lowerBound }) => lowerBound === cyclesOf(slots)).length;
    const isMet = seconds <= 10 && proven === instances.length;
    show(label, `${proven} of ${instances.length} proven in ${seconds.toFixed(2)} CPU s`, 'all in 10 s', isMet);
    for (const [name, heuristic] of Object.entries(HEURISTICS)) {
      // As in the paper's table II, a microsecond more still counts as optimal.
      const overheads = packings.map(
        (packing, i) =>
          (cyclesOf(heuristic(packing)) - 1000 - result[i].lowerBound) /
          (result[i].lowerBound - packing.reconfiguration),
      );
      const shares = OVERHEADS.map((most) => percent(overheads.filter((own) => own <= most).length / instances.length));
      show(`${label}, ${name} within 0, 10, 20, 50%`, shares.join(', '));
    }
  }
  for (const size of [20, 30, 100, 1000]) {
    const packing = { ...randomPacking(seeded(size), size, 3 / size), reconfiguration: 40 };
    const { seconds, result } = cpuSeconds(() => solve(packing));
    const makespan = (cycles) => cycles - packing.reconfiguration;
    const best = makespan(cyclesOf(result.slots));
    const others = Object.entries(HEURISTICS).map(
      ([name, own]) => `${name} +${percent(makespan(cyclesOf(own(packing))) / best - 1)}`,
    );
    const gap = percent(best / makespan(result.lowerBound) - 1);
    show(`Slots, ${size} random tasks`, `gap ${gap} in ${seconds.toFixed(2)} CPU s; ${others.join(', ')}`);
  }
  for (const size of [20, 30, 100, 300]) {
    const { int, chance } = seeded(size);
    const members = Array.from({ length: size }, (_, i) => {
      const parent = chance(0.8) ? int(Math.max(-1, i - 6), i - 1) : -1;
      return `task t${i} { operation = erode, time = ${int(1, 9)} cycles } ${parent < 0 ? '' : `t${parent} -> t${i}`}`;
    });
    const study = studyOf(`import "tilewright/systems/mcpu.acc" system S { ${members} } mapping M: S on Mcpu { auto }`);
    const { seconds, result } = cpuSeconds(() => evaluateStudy(study));
    const others = result.method.baselines.map(
      ({ name, latencyCycles }) => `${name} +${percent(latencyCycles / result.latencyCycles - 1)}`,
    );
    const gap = percent(result.search.gap);
    show(`Datapath, ${size} random tasks`, `gap ${gap} in ${seconds.toFixed(2)} CPU s; ${others.join(', ')}`);
  }
}

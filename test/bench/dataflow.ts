import { actorGraphOf } from '../../language/model/actors.js';
import { attempt } from '../../language/model/problem.js';
import { CLIQUE_SEARCHES } from '../../server/engine/dataflow/cliques.js';
import { Exclusions, heaviestLiveSet } from '../../server/engine/dataflow/exclusion.js';
import { expand, precedenceOf, totalBits } from '../../server/engine/dataflow/expansion.js';
import { dataflowScheduler } from '../../server/engine/dataflow/study.js';
import { Budget } from '../../server/engine/search/budget.js';
import { seeded } from '../../server/engine/search/random.js';
import { graphWith, importedText, randomDataflow } from '../support/dataflow.js';
import { sum } from '../support/reference.js';
import { studyOf } from '../support/sources.js';
import { cpuSeconds, show } from './measure.js';

const percent = (shares) => `${((100 * sum(shares)) / shares.length).toFixed(1)}%`;
const searched = (search, graph) => cpuSeconds(() => CLIQUE_SEARCHES[search](graph, new Budget(Infinity)).weight);

function boundOf(workload) {
  const expansion = expand(actorGraphOf(workload), () => ({ cycles: 0, workingBits: 0 }));
  const [{ objects }, precedence] = [expansion, precedenceOf(expansion)];
  return { objects, precedence, bits: totalBits(heaviestLiveSet(objects, precedence)) };
}

function liveGraphs(count, make, isWanted) {
  const found = [];
  for (let seed = 1; found.length < count; seed++) {
    const workload = make(seeded(seed));
    const bound = attempt([], () => boundOf(workload));
    if (bound && isWanted(bound.objects.length)) found.push({ workload, ...bound });
  }
  return found;
}

/** The same graph without its capacities, and without the channels that could deadlock it. */
function forward(workload) {
  const { system } = workload;
  system.channels = system.channels.filter(({ from, to }) => Number(from[0].task.slice(1)) < Number(to.task.slice(1)));
  for (const { attributes } of system.channels) delete attributes.capacity;
  return workload;
}

function showHeuristic(label, bounds) {
  const shares = bounds.map(({ objects, precedence, bits }) => {
    return searched('heuristic', new Exclusions(objects, precedence).graph()).result / bits;
  });
  show(label, `${percent(shares)} of the bound, optimal in ${percent(shares.map((share) => Number(share === 1)))}`);
}

export async function benchDataflow() {
  const playback = studyOf(importedText('sdf3', 'mp3playback.xml'));
  const [large] = liveGraphs(
    1,
    (random) => forward(randomDataflow(random, 1000, 24)),
    (count) => count >= 25_000,
  );
  for (const [name, { workload }] of Object.entries({ mp3playback: playback, 'a random graph': large })) {
    const { seconds, result } = cpuSeconds(() => boundOf(workload));
    const buffers = result.objects.filter(({ kind }) => kind === 'buffer').length.toLocaleString('en');
    show(`The exact bound of ${name}, ${buffers} buffers`, `${seconds.toFixed(2)} CPU s`, '2 s', seconds <= 2);
  }
  const whole = cpuSeconds(() => dataflowScheduler.schedule(playback, {}));
  show('mp3playback with its period and addresses', `${whole.seconds.toFixed(2)} CPU s`);

  const applications = ['h263decoder', 'h263encoder', 'modem', 'samplerate', 'mp3decoder_granule_parallelism'];
  showHeuristic(
    'The heuristic on 5 applications',
    applications.map((name) => boundOf(studyOf(importedText('sdf3', `${name}.xml`)).workload)),
  );
  showHeuristic(
    'The heuristic on 120 random dataflow graphs',
    liveGraphs(
      120,
      (random) => forward(randomDataflow(random, random.int(8, 40), 6)),
      (n) => n >= 50 && n <= 500,
    ),
  );
  // The rows of the paper's Table II, with weights from 1,000 up to between 1,010 and 11,000.
  for (const [size, density] of [
    [60, 0.8],
    [80, 0.8],
    [100, 0.8],
    [120, 0.8],
    [60, 0.9],
    [80, 0.9],
    [100, 0.9],
  ]) {
    const runs = Array.from({ length: 10 }, (_, i) => {
      const random = seeded(i + 1);
      const weights = Array.from({ length: size }, () => random.int(1000, 1010 + 1110 * i));
      const graph = graphWith(weights, () => random.chance(density));
      return ['ostergard', 'yamaguchi', 'heuristic'].map((search) => searched(search, graph));
    });
    const [first, second] = [0, 1].map((i) => (sum(runs.map((run) => run[i].seconds)) / runs.length).toFixed(3));
    const share = percent(runs.map(([exact, , rough]) => rough.result / exact.result));
    show(
      `${size} vertices at density ${density}`,
      `Östergård ${first} s, Yamaguchi ${second} s, the heuristic ${share}`,
    );
  }
}

import { join } from 'node:path';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { DISK, Project } from '../../server/project/project.js';
import { ROOT } from '../support/folders.js';
import { winnerOf } from '../support/soma.js';
import { reportOf } from '../support/sources.js';
import { cpuSeconds, show, timeProcess } from './measure.js';

const FILE = join(ROOT, 'examples', 'networks', 'prefetch.map');
/** By batch: the CPU seconds of one two-stage pass of the peer. */
const PEER_SECONDS = { 1: 9, 4: 21.3 };
/** About what the constructive search gets through. */
const EFFORT_PER_SECOND = 15;
const SEEDS = [1, 2, 3, 4, 5];

const edpOf = ({ energyPj, latencyCycles }) => energyPj * latencyCycles;

export function benchPrefetch() {
  for (const [batch, peerSeconds] of Object.entries(PEER_SECONDS)) {
    const [name, label] = [`Batch${batch}`, `ResNet-50 at batch ${batch}`];
    const study = new Project(DISK).study(FILE, name);
    const alone = cpuSeconds(() => evaluateStudy(study)).seconds;
    const peer = reportOf(winnerOf(Number(batch)));
    const ratioOf = (report) => (edpOf(report) / edpOf(peer)).toFixed(4);
    show(
      `${label}, SoMa's winner in our model`,
      `${peer.latencyCycles} cycles, ${(peer.energyPj / 1e9).toFixed(3)} mJ`,
    );
    const runs = SEEDS.map((seed) => timeProcess(['run', FILE, '--name', name, '--seed', String(seed), '--json'], 1));
    const reports = runs.map(({ stdout }) => JSON.parse(stdout));
    const isBetter = reports.every((report) => edpOf(report) <= edpOf(peer));
    show(`${label}, EDP against it by seed`, reports.map(ratioOf).join(', '), 'at most 1', isBetter);
    for (const [what, seconds] of [
      ['slowest whole process', Math.max(...runs.map((run) => run.seconds))],
      ['search alone', alone],
    ]) {
      const ratio = peerSeconds / seconds;
      show(`${label}, ${what}`, `${seconds.toFixed(2)} CPU s, ${ratio.toFixed(1)}× less`, '10×', ratio >= 10);
    }
    for (const search of ['constructive', 'twoStage', 'cocco']) {
      const method = {
        ...study.method,
        search,
        effort: search === 'constructive' ? EFFORT_PER_SECOND * peerSeconds : 1,
      };
      const end = performance.now() + 1000 * peerSeconds;
      const { seconds, result } = cpuSeconds(() =>
        evaluateStudy({ ...study, method }, { shouldStop: () => performance.now() > end }),
      );
      show(`${label}, ${search} in the peer's time`, `${ratioOf(result)} of its EDP, in ${seconds.toFixed(1)} CPU s`);
    }
  }
}

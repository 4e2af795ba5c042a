import { join } from 'node:path';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { folderWith, ROOT } from '../support/folders.js';
import { replayOf } from '../support/mesh.js';
import { layersByName, onLibrary, recorded, treeText } from '../support/set.js';
import { studyOf } from '../support/sources.js';
import { show, timeProcess } from './measure.js';

/** As many moves as take about the peer's CPU time. */
const LONG_SEARCH = 'moves = 70000\nchains = 5';

export async function benchMesh() {
  const { tree, cpuSeconds: peerSeconds } = recorded().results.find(({ method }) => method === 'fullSearch');
  const study = studyOf(onLibrary('explore', ''));
  const peer = evaluateStudy(studyOf(onLibrary('mapping', treeText(tree, layersByName(study.workload)))));
  const peerEdp = peer.energyPj * peer.latencyCycles;
  show("SET's winner, costed by our model", `${peerEdp.toPrecision(4)} pJ·cycles in ${peerSeconds} CPU s`);
  const measure = (label, args, mostSeconds = undefined) => {
    const { seconds, megabytes, stdout } = timeProcess(['run', ...args, '--json'], 1);
    const { search, method } = JSON.parse(stdout);
    const { faults } = replayOf(study, method);
    if (faults.length > 0) throw new Error(faults.join('\n'));
    const text =
      `${search.value.toPrecision(4)}, ${(search.value / peerEdp).toFixed(2)} of SET's, ` +
      `in ${seconds.toFixed(2)} CPU s and ${Math.round(megabytes)} MB`;
    const isMet = search.value <= peerEdp && seconds <= mostSeconds;
    show(label, text, mostSeconds && `1.00 in ${mostSeconds.toFixed(2)} s`, isMet);
  };
  const example = join(ROOT, 'examples', 'networks', 'mesh.map');
  for (const seed of ['1', '2', '3', '4', '5'])
    measure(`ResNet-50 on 16 cores, seed ${seed}`, [example, '--name', 'Best', '--seed', seed], peerSeconds / 10);
  for (const name of ['Pipelined', 'Sequential', 'Annealed']) measure(`The same, ${name}`, [example, '--name', name]);
  const folder = folderWith({ 'long.map': onLibrary('explore', LONG_SEARCH) });
  measure("The same, with about SET's budget", [join(folder, 'long.map')]);
}

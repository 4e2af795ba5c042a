import { basename } from 'node:path';
import { fail } from '../../../language/model/problem.js';
import type { TextFile } from '../text-file.js';
import { notesComment, type ImportOptions, type Translation } from '../translation.js';
import { readXml } from '../xml.js';
import { block } from './lines.js';
import { readPreesm } from './preesm.js';
import { readSdf3 } from './sdf3.js';

/** SDF3's XML or PREESM's .pi, as a system with a mapping that analyses it. */
export function importSdf(files: TextFile[], { sizes = {} }: ImportOptions): Translation {
  const roots = files.map(readXml);
  for (const root of roots)
    if (root.name !== 'sdf3' && root.name !== 'graphml')
      root.reject(`<${root.name}> is neither SDF3's <sdf3> nor PREESM's <graphml>. Leave this file out.`);
  const isSdf3 = roots.some(({ name }) => name === 'sdf3');
  if (isSdf3 && roots.length > 1) fail('foreign', 'From SDF3, give one .xml and no other file.');
  const { texts, top, settings, notes } = isSdf3 ? readSdf3(roots[0]) : readPreesm(roots, sizes);
  const from = `From ${isSdf3 ? 'SDF3' : 'PREESM'}'s ${files.map(({ path }) => basename(path)).join(', ')}.`;
  const main = [...texts, block(`mapping Main: ${top}`, settings)].join('\n\n');
  return { files: new Map([['main.map', `${notesComment(from, notes)}${main}\n`]]), notes };
}

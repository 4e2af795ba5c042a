// The licences of all that the bundles hold, which must travel with them.
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { manifestOf, ROOT } from './steps.js';

const PACKAGE = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

/** `metafiles` are esbuild's. */
export function noticesOf(metafiles) {
  const inputs = metafiles
    .flatMap(({ outputs }) => Object.values(outputs).flatMap((output) => Object.entries(output.inputs)))
    .filter(([, { bytesInOutput }]) => bytesInOutput > 0);
  const folders = new Set(inputs.flatMap(([path]) => PACKAGE.exec(path.replace(/^\(disabled\):/, '')) ?? []));
  const notices = [...folders].map((relative) => {
    const folder = resolve(ROOT, relative);
    const { name, version, license } = manifestOf(folder);
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice|copying|thirdparty)/i.test(file));
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8').trim());
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return `${[...new Set(notices)].sort().join(`\n\n${'='.repeat(80)}\n\n`)}\n`;
}

import { fail, InputError } from '../../language/model/problem.js';
import { isGroup, nestsOf, type Part } from '../engine/fusion/group.js';
import { exportC } from '../formats/c/export.js';
import { importForeign, writeTranslation } from '../formats/import.js';
import { exportReport, REPORT_FORMATS } from '../formats/report/export.js';
import { exportTimeloop } from '../formats/timeloop/export.js';
import type { Translation } from '../formats/translation.js';
import { exportZigZag } from '../formats/zigzag/export.js';
import { INSTALLATION } from '../project/installation.js';
import { onnxOptions, runFile, type Flags } from './commands.js';

function deliver(translation: Translation, { out, force = false }: Flags): void {
  for (const path of writeTranslation(translation, out!, force)) process.stdout.write(`Wrote ${path}\n`);
  if (translation.notes.length > 0)
    process.stdout.write(`Not carried over:\n${translation.notes.map((note) => `- ${note}\n`).join('')}`);
}

export function importFiles(paths: string[], flags: Flags): void {
  deliver(importForeign(paths, flags.out!, { sizes: onnxOptions('', flags).sizes, penalties: flags.penalties }), flags);
}

export async function exportFile(path: string, flags: Flags): Promise<void> {
  let parts: Part[] = [];
  const format = REPORT_FORMATS.find((one) => one === flags.format);
  const { study, report } = await runFile(path, flags, {
    timelines: Boolean(format),
    tileMaps: format === 'html',
    onParts: (found) => (parts = found),
  });
  if (flags.format === 'context') {
    if (report.method?.kind !== 'datapath')
      fail('type', 'Only "schedule = datapath" has a configuration context. Export json instead.', study.source);
    deliver({ files: new Map([['', `${JSON.stringify(report.method.context, null, 2)}\n`]]), notes: [] }, flags);
    if (report.violations.length > 0) throw new InputError(report.violations);
    return;
  }
  if (!format && report.method) {
    const message = `The format ${flags.format} needs loop trees, and "schedule = ${report.method.kind}" has none. Export json, csv, trace or html.`;
    fail('type', message, study.source);
  }
  if (!format && report.instructions && parts.length === 0) {
    const message = `The format ${flags.format} needs a loop tree, but ${study.name} has only instructions. Export a mapping at "level = loops".`;
    fail('not-lowered', message, study.source);
  }
  if (format) deliver({ files: new Map([['', exportReport(report, format, INSTALLATION)]]), notes: [] }, flags);
  else if (report.systolic)
    fail(
      'systolic',
      `The format ${flags.format} needs loop trees, and a dataflow has none. Export json, csv or html.`,
      study.source,
    );
  else if (flags.format === 'c') deliver({ files: new Map([['', exportC(report, parts)]]), notes: [] }, flags);
  else {
    const [fused, nests] = [parts.find(isGroup), parts.flatMap(nestsOf)];
    if (fused)
      fail(
        'fusion',
        `The format ${flags.format} has no fused layers. Export a mapping that runs them separately.`,
        fused.root.source ?? study.source,
      );
    deliver(flags.format === 'timeloop' ? exportTimeloop(nests, study.source) : exportZigZag(nests), flags);
  }
  if (report.violations.length > 0) throw new InputError(report.violations);
}

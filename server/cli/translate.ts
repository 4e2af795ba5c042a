import { InputError } from '../../language/model/problem.js';
import type { Part } from '../engine/fusion/group.js';
import { exportResult } from '../formats/export.js';
import { importForeign, writeTranslation } from '../formats/import.js';
import { REPORT_FORMATS } from '../formats/report/export.js';
import type { Translation } from '../formats/translation.js';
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
  const { report } = await runFile(path, flags, {
    timelines: REPORT_FORMATS.some((one) => one === flags.format),
    tileMaps: flags.format === 'html',
    onParts: (found) => (parts = found),
  });
  deliver(exportResult(report, parts, flags.format!, INSTALLATION), flags);
  if (report.violations.length > 0) throw new InputError(report.violations);
}

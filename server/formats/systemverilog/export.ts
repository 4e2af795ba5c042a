import { fail, InputError } from '../../../language/model/problem.js';
import type { Report } from '../../engine/report/report.js';
import type { Translation } from '../translation.js';
import { benchText } from './bench.js';
import { bufferText } from './buffer.js';
import { bufferName, fabricText } from './fabric.js';
import { macroText, memoryText } from './memory.js';
import { namingOf } from './text.js';
import { wrapperModules } from './top.js';

/** A file for each module, named after it. */
export function exportSystemVerilog(report: Report): Translation {
  const { streams = [], violations, accelerator, source } = report;
  if (violations.length > 0) throw new InputError(violations);
  if (streams.length === 0)
    fail(
      'export',
      `SystemVerilog is written for streams, and ${report.name} has none. Connect a StreamOut to a StreamIn in ${accelerator}.`,
      source,
    );
  const naming = namingOf(report);
  const { design } = naming;
  const modules = [
    ...wrapperModules(report, naming),
    [naming.fabric, fabricText(report, naming)],
    ...streams.map((stream, i) => [bufferName(naming, i), bufferText(stream, bufferName(naming, i), design)]),
    ...(streams.some(({ ringWords }) => ringWords > 0)
      ? [
          [`${design}_memory`, memoryText(design)],
          [`${design}_macro`, macroText(design)],
        ]
      : []),
    [`${design}_bench`, benchText(report, naming)],
  ];
  return { files: new Map(modules.map(([name, text]) => [`${name}.sv`, text])), notes: [] };
}

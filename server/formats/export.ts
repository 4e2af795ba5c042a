import { fail } from '../../language/model/problem.js';
import { isGroup, nestsOf, type Part } from '../engine/fusion/group.js';
import type { Report } from '../engine/report/report.js';
import { exportC } from './c/export.js';
import { exportReport, REPORT_FORMATS } from './report/export.js';
import type { PanelFiles } from './report/html.js';
import { exportSystemVerilog } from './systemverilog/export.js';
import { exportTimeloop } from './timeloop/export.js';
import type { Translation } from './translation.js';
import { exportZigZag } from './zigzag/export.js';

const oneFile = (text: string): Translation => ({ files: new Map([['', text]]), notes: [] });

function exportLoopTrees(report: Report, parts: Part[], format: string): Translation {
  const { name, method, instructionLevel, systolic, source } = report;
  if (method) {
    const message = `The format ${format} needs loop trees, and "schedule = ${method.kind}" has none. Export json, csv, trace or html.`;
    fail('type', message, source);
  }
  if (instructionLevel && parts.length === 0) {
    const message = `The format ${format} needs a loop tree, but ${name} has only instructions. Export a mapping at "level = loops".`;
    fail('not-lowered', message, source);
  }
  if (systolic)
    fail(
      'systolic',
      `The format ${format} needs loop trees, and a dataflow has none. Export json, csv or html.`,
      source,
    );
  if (format === 'c') return oneFile(exportC(report, parts));
  const [fused, nests] = [parts.find(isGroup), parts.flatMap(nestsOf)];
  if (fused) {
    const message = `The format ${format} has no fused layers. Export a mapping that runs them separately.`;
    fail('fusion', message, fused.root.source ?? source);
  }
  return format === 'timeloop' ? exportTimeloop(nests, source) : exportZigZag(nests);
}

/** A result in any format. `parts` are its loop trees. A lone file has no name of its own. */
export function exportResult(report: Report, parts: Part[], format: string, files: PanelFiles): Translation {
  const ofReport = REPORT_FORMATS.find((one) => one === format);
  if (ofReport) return oneFile(exportReport(report, ofReport, files));
  return format === 'systemverilog' ? exportSystemVerilog(report) : exportLoopTrees(report, parts, format);
}

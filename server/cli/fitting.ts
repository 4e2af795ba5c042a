import { resolve } from 'node:path';
import { formatCount, formatPercent, significant } from '../../language/model/figures.js';
import type { Problem } from '../../language/model/problem.js';
import { checkWritable, writeText } from '../formats/files.js';
import { readForeign } from '../formats/text-file.js';
import { fitConstants, type Fit } from '../project/fit/fit.js';
import { doubtOf, fittedText, unitOf } from '../project/fit/fitted-file.js';
import { acceleratorPath } from '../project/networks.js';
import { Project, UsageError } from '../project/project.js';
import { printJson, type Flags } from './commands.js';
import { table } from './tables.js';
import { problemText } from './terminal.js';

export interface FitFlags extends Flags {
  workloads?: string;
  constants?: string[];
  relative?: boolean;
}

interface FitReport {
  schema: 1;
  accelerator: string;
  rows: number;
  designs: number;
  constants: (Fit['constants'][number] & { unit: string })[];
  figures: (Fit['figures'][number] & { unit: string })[];
}

/** Each constant is in the unit that it was written in, and each figure in that of its column. */
export function fitReport({ type, constants, figures, units, parameters, samples }: Fit): FitReport {
  return {
    schema: 1,
    accelerator: type.name,
    rows: samples.length,
    designs: new Set(samples.map(({ design }) => design)).size,
    constants: constants.map((own, i) => {
      const { text, size } = unitOf(parameters[i], parameters);
      const [initial, value] = [own.initial, own.value].map((amount) => significant(amount / size, 9));
      return {
        ...own,
        initial,
        value,
        standardError: own.standardError && significant(own.standardError / size, 3),
        unit: text,
      };
    }),
    figures: figures.map((own) => ({ ...own, unit: units[own.name] })),
  };
}

function numberText(value: number | null | undefined, digits: number): string {
  if (value === null || value === undefined) return '';
  return value !== 0 && Math.abs(value) < 1e-4
    ? value.toExponential(Math.min(3, digits - 1))
    : formatCount(significant(value, digits), 10);
}

function fitText({ accelerator, rows, designs, constants, figures }: FitReport): string {
  const [fitted, unmeasured] = [true, false].map((wanted) =>
    constants.filter(({ status }) => (status !== 'unmeasured') === wanted),
  );
  const noteOf = (own: FitReport['constants'][number]): string =>
    own.status === 'undetermined'
      ? 'undetermined'
      : own.value === 0
        ? 'at its bound'
        : (own.standardError ?? 0) > Math.abs(own.value) / 2
          ? 'uncertain'
          : '';
  const sections = [
    `${accelerator}, fitted to ${formatCount(rows)} ${rows > 1 ? 'rows' : 'row'} of ${formatCount(designs)} ${designs > 1 ? 'designs' : 'design'}`,
    table('lrrrll', [
      ['Constant', 'Was', 'Fitted', 'Standard error', 'Unit', ''],
      ...fitted.map((own) => [
        own.name,
        numberText(own.initial, 6),
        numberText(own.value, 6),
        numberText(own.standardError, 2),
        own.unit,
        noteOf(own),
      ]),
    ]),
    table('llrrrrrrr', [
      ['Figure', 'Unit', 'Samples', 'Mean', 'RMSE before', 'RMSE', 'Cross-validated', 'R²', 'Worst'],
      ...figures.map(({ name, unit, samples, mean, rmseBefore, rmse, crossValidatedRmse, r2, worst }) => [
        name,
        unit,
        formatCount(samples),
        numberText(mean, 4),
        ...[rmseBefore, rmse, crossValidatedRmse].map((error) => numberText(error, 3)),
        r2 === null ? '' : r2.toFixed(4),
        `${formatPercent(Math.abs(worst.fitted - worst.measured) / (worst.measured || mean || 1))} in line ${worst.line}`,
      ]),
    ]),
    unmeasured.length > 0 && `Not measured, and left as they are: ${unmeasured.map(({ name }) => name).join(', ')}.`,
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

export function fitFiles(accelerator: string, path: string, flags: FitFlags): void {
  const { out, force = false, workloads, set, constants } = flags;
  if (out && !out.endsWith('.acc')) throw new UsageError('--out takes a file that ends in .acc.');
  const [project, source] = [new Project(), acceleratorPath(accelerator)];
  const type = project.accelerator(source, flags.name);
  if (out && project.closure(source).some((uri) => uri.fsPath === resolve(out)))
    throw new UsageError(`${out} is one of this fit's sources. Choose another name.`);
  if (out) checkWritable(out, force);
  const { text } = readForeign(path);
  const fit = fitConstants(project, {
    type,
    table: { path, text },
    workloads,
    set,
    constants,
    isRelative: flags.relative,
  });
  const doubts = fit.constants.flatMap((own): Problem[] => {
    const message = `${own.name} is undetermined: ${doubtOf(own)}. Measure more varied designs or layers, or fix it with --set.`;
    return doubtOf(own) ? [{ severity: 'warning', code: 'no-effect', message }] : [];
  });
  process.stderr.write([...fit.warnings, ...doubts].map(problemText).join(''));
  if (flags.json) printJson(fitReport(fit));
  else process.stdout.write(fitText(fitReport(fit)));
  if (out) writeText(out, fittedText(project, fit, path, out), force);
}

// A fit as an accelerator that extends the original, with the ranges of its measurements.
import { basename } from 'node:path';
import { AstUtils } from 'langium';
import type { Given } from '../../../language/elaborate/arguments.js';
import { rangesOf, valuesIn, type Range } from '../../../language/elaborate/calibration.js';
import {
  conversion,
  formatQuantity,
  MEASURES,
  parseQuantity,
  sameDimension,
} from '../../../language/elaborate/units.js';
import { formatValue, type Amount } from '../../../language/elaborate/values.js';
import { isQuantity } from '../../../language/generated/ast.js';
import { significant } from '../../../language/model/figures.js';
import { attempt } from '../../../language/model/problem.js';
import { quoteName, quotePath, writableName } from '../../../language/model/text.js';
import { substituted, variablesOf, type Varying } from '../../../language/model/varying.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { ConstantFit } from '../../engine/fit/calibrate.js';
import { importPath } from '../../formats/saved-mapping.js';
import { INSTALLATION } from '../installation.js';
import type { Project } from '../project.js';
import type { Fit, Sample } from './fit.js';
import { OpenDesign, parametersWith, RUN_FIGURES, type Parameter } from './model.js';

/** The unit that a parameter was written in, or that of the parameter that it copies, and its size in base units. */
export function unitOf({ value, written }: Parameter, all: Parameter[] = []): { text: string; size: number } {
  const { dimension } = value as Amount;
  const copied = all.find((own) => own.name === written?.$cstNode!.text && own.written !== written);
  if (copied) return unitOf(copied, all.toSpliced(all.indexOf(copied), 1));
  const text =
    written &&
    AstUtils.streamAst(written)
      .filter(isQuantity)
      .head()
      ?.text.replace(/^[\d_.]+(e[-+]?\d+)?\s*/i, '');
  const one = parseQuantity(`1 ${text ?? ''}`);
  if (text !== undefined && sameDimension(one.dimension, dimension)) return { text, size: one.value };
  const [amount, ...unit] = formatQuantity({ value: 1, dimension }).split(' ');
  return { text: unit.join(' '), size: 1 / Number(amount) };
}

export function doubtOf({ status, confusedWith = [] }: ConstantFit): string | undefined {
  if (status !== 'undetermined') return undefined;
  return confusedWith.length > 0
    ? `the data cannot tell it from ${confusedWith.join(' and ')}`
    : 'it has no effect on what was measured';
}

const boundsOf = (values: number[]): [number, number] => [
  values.reduce((a, b) => Math.min(a, b)),
  values.reduce((a, b) => Math.max(a, b)),
];

/** Whether the measured figures of the first rows change with a parameter that had no column. */
function matters(project: Project, fit: Fit, { name, value }: Parameter): boolean {
  const [sample] = [fit.samples.find(({ run }) => run) ?? fit.samples[0]];
  const amount = value as Amount;
  // The model itself accounts for the clock.
  if (conversion(amount.dimension, MEASURES.frequency.dimension, () => undefined)) return false;
  const values = new Map(fit.constants.map((own) => [own.name, own.value]));
  const figuresOf = (design: OpenDesign): string => {
    const terms: Varying[] = fit.figures.flatMap((own) =>
      RUN_FIGURES.has(own.name) ? Object.values(design.run(sample.run!)) : [design.attribute(own.name)],
    );
    return terms.map((term) => substituted(term, (own) => values.get(own), new Map()) as number).join();
  };
  const other: Given = {
    value: { ...amount, value: 2 * amount.value || Number(sameDimension(amount.dimension, MEASURES.number.dimension)) },
    at: fit.type,
  };
  const changed = attempt([], () =>
    figuresOf(new OpenDesign(project.elaborator, fit.type, new Map(sample.given).set(name, other), fit.parameters)),
  );
  return changed !== figuresOf(sample.design);
}

function parameterRanges(project: Project, fit: Fit, all: Parameter[]): string[] {
  const { samples, settings, parameters, type } = fit;
  const listed = [
    ...(project.elaborator.instance(type, samples[0].given).words('constants') ?? []),
    ...parameters.map(({ name }) => name),
  ];
  return all.flatMap((own) => {
    const { name, value } = own;
    const hasColumn = samples[0].given.has(name) && samples[0].given.get(name) !== settings.get(name);
    if (value.kind !== 'amount' || !(hasColumn || (!listed.includes(name) && matters(project, fit, own)))) return [];
    const unit = unitOf(own, all);
    const designs = [...new Set(samples.map(({ given }) => given))];
    const values = designs.map(
      (given) => (parametersWith(type, given).find((one) => one.name === name)!.value as Amount).value,
    );
    const [least, most] = boundsOf(values).map((bound) => significant(bound / unit.size, 12));
    const expression =
      quoteName(name) + (unit.text && (unit.text.includes(' ') ? ` / (1 ${unit.text})` : ` / 1 ${unit.text}`));
    return least < 0
      ? []
      : `${quoteName(`${name}Range`)}: Calibrated { value = ${expression}, least = ${least}, most = ${most} }`;
  });
}

/** The ranges of the layers that were run, and new ends for those over layers that the original has. */
function layerRanges({ samples }: Fit): string[] {
  const runs = samples.filter(({ run }) => run);
  if (runs.length === 0) return [];
  const layersOf = ({ run }: Sample): [Workload, Layer][] => run!.layers.map((layer) => [run!.workload, layer]);
  const layers = [...new Map(runs.flatMap(layersOf).map((pair) => [pair[1], pair])).values()];
  const endsOf = (range: Range): [number, number] | undefined => {
    const values = valuesIn(range, layers).map(({ value }) => value);
    return values.length > 0 ? boundsOf(values) : undefined;
  };
  const [{ design }] = runs;
  const names = design.layerVariables.filter((name) => name.startsWith('layer.'));
  const fresh = names.map((text): Range => ({
    path: `${text.replace(/\.(.)/, (_, first: string) => first.toUpperCase())}Range`,
    text,
    value: { variable: text },
    when: 1,
    least: 0,
    most: 0,
  }));
  const inherited = rangesOf(design.root).filter(
    ({ path, value }) => variablesOf(value).length > 0 && !fresh.some((own) => own.path === path),
  );
  return [
    ...fresh.map(
      (own) =>
        `${quoteName(own.path)}: Calibrated { value = ${quotePath(own.text)}, least = ${endsOf(own)!.join(', most = ')} }`,
    ),
    ...inherited.flatMap(
      (own) => endsOf(own)?.map((end, i) => `${quotePath(own.path)}.${i === 0 ? 'least' : 'most'} = ${end}`) ?? [],
    ),
  ];
}

/** The text of a file at `out`. It declares the original's parameters again, so that goals can name them. */
export function fittedText(project: Project, fit: Fit, table: string, out: string): string {
  const { type, constants, figures, units, settings, samples } = fit;
  const all = parametersWith(type, new Map([...samples[0].given, ...settings]));
  const defaults = all.flatMap((own) => {
    const constant = constants.find(({ name, status }) => name === own.name && status !== 'unmeasured');
    const [isOwn, name] = [type.parameters.some((one) => one.name === own.name), quoteName(own.name)];
    if (constant) {
      const { text, size } = unitOf(own, all);
      return {
        name,
        text: `${name} = ${`${significant(constant.value / size, 9)} ${text}`.trim()}`,
      };
    }
    const written = settings.has(own.name) ? formatValue(own.value) : own.written?.$cstNode!.text;
    return isOwn || settings.has(own.name) ? { name, text: written ? `${name} = ${written}` : name } : [];
  });
  const errors = figures.map(({ name, rmse, crossValidatedRmse: unseen }) => {
    const text = (value: number): string => `${significant(value, 3)} ${units[name]}`.trim();
    return `// ${name}: RMSE ${text(rmse)}${unseen === null ? '' : `, cross-validated ${text(unseen)}`}.`;
  });
  const comma = (i: number): string => (i < defaults.length - 1 ? ',' : '');
  return [
    `import "${importPath(AstUtils.getDocument(type).uri.fsPath, out, INSTALLATION.library)}"`,
    '',
    `// ${writableName(type.name)} with its constants fitted to ${samples.length} rows of ${writableName(basename(table))}.`,
    ...errors,
    ...constants.flatMap((own) => (doubtOf(own) ? `// ${own.name} is undetermined: ${doubtOf(own)}.` : [])),
    `${type.isAccelerator ? 'accelerator' : 'class'} ${quoteName(`Fitted${type.name}`)}(`,
    ...defaults.map(({ text }, i) => `  ${text}${comma(i)}`),
    `) extends ${quoteName(type.name)}(`,
    ...defaults.map(({ name }, i) => `  ${name} = ${name}${comma(i)}`),
    ') {',
    ...[...parameterRanges(project, fit, all), ...layerRanges(fit)].map((line) => `  ${line}`),
    '}',
    '',
  ].join('\n');
}

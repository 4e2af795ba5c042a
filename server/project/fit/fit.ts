// From an accelerator and a table of measurements to its calibrated constants.
import { dirname, resolve } from 'node:path';
import { URI } from 'langium';
import type { Given } from '../../../language/elaborate/arguments.js';
import { parametersOf } from '../../../language/elaborate/instance.js';
import { conversion, describeDimension, MEASURES, parseQuantity, PLAIN } from '../../../language/elaborate/units.js';
import { sameDimension, type Measure } from '../../../language/elaborate/units.js';
import { formatValue, type Value } from '../../../language/elaborate/values.js';
import { isWorkload, type Class } from '../../../language/generated/ast.js';
import { attempt, choices, fail, type Problem } from '../../../language/model/problem.js';
import { applied, substituted, variablesOf, type Varying } from '../../../language/model/varying.js';
import type { Workload } from '../../../language/model/workload.js';
import type { Row } from '../../../language/services/csv.js';
import { declarationsOf } from '../../../language/services/scope.js';
import { calibrate, type Calibration, type Observation } from '../../engine/fit/calibrate.js';
import { isOnnx, onnxNetwork, type Arguments } from '../networks.js';
import type { Project } from '../project.js';
import { Measurements, type Column } from './measurements.js';
import { constantsOf, isPlain, OpenDesign, RUN_FIGURES, type Parameter, type Run } from './model.js';

export interface FitRequest {
  type: Class;
  /** The table's path and its text. */
  table: { path: string; text: string };
  /** A `.map` or `.onnx` file with the workloads that the table names. */
  workloads?: string;
  set?: Arguments;
  constants?: string[];
  isRelative?: boolean;
}

/** One row of the table. */
export interface Sample {
  given: Map<string, Given>;
  design: OpenDesign;
  run?: Run;
}

/** Figures are in the units of their columns, and constants in base units. */
export interface Fit extends Calibration {
  type: Class;
  units: Record<string, string>;
  parameters: Parameter[];
  /** What `set` gave the accelerator. */
  settings: Map<string, Given>;
  samples: Sample[];
  warnings: Problem[];
}

const isTime = (figure: string): boolean => figure === 'cycles' || figure === 'latency';

function termOfRun(figure: string, design: OpenDesign, run: Run): Varying {
  const { cycles, dynamicEnergy } = design.run(run);
  if (isTime(figure)) return cycles;
  const leakage = figure.startsWith('dynamic') ? 0 : design.attribute('leakage');
  if (/power/i.test(figure)) return applied('+', applied('/', dynamicEnergy, cycles), leakage);
  return leakage === 0 ? dynamicEnergy : applied('+', dynamicEnergy, applied('*', leakage, cycles));
}

class Fitter {
  private readonly table: Measurements;
  private readonly settings: Map<string, Given>;
  private readonly ofWorkloads: string[];
  private readonly measures: Map<string, Measure>;
  private readonly constants: Parameter[];
  private readonly designs = new Map<string, Sample>();
  private readonly workloads = new Map<string, Workload>();
  private readonly units: Fit['units'] = {};

  constructor(
    private readonly project: Project,
    private readonly request: FitRequest,
  ) {
    const { type, table, workloads, set = [], constants } = request;
    const own = parametersOf(type);
    const declared =
      workloads && !isOnnx(workloads) ? declarationsOf(project.openWhole(workloads)).filter(isWorkload) : [];
    this.ofWorkloads = declared
      .flatMap(({ parameters }) => parameters.map(({ name }) => name))
      .filter((name) => !own.includes(name));
    this.settings = new Map(
      set.flatMap(([name, text]) => (own.includes(name) ? [[name, { value: project.value(text), at: type }]] : [])),
    );
    const stray = set.find(([name]) => !own.includes(name));
    if (stray && !workloads && !/\.onnx/i.test(table.text))
      fail('unknown-name', `${type.name} has no parameter ${stray[0]}. ${choices(stray[0], own)}`);
    // A parameter without a default has its value only in the table, which is read by the attributes' names.
    const usual = attempt([], () => new OpenDesign(project.elaborator, type, this.settings, []).attributes());
    const inputs = [...own, ...this.ofWorkloads, 'workload', 'layer'];
    const read = (figures: Iterable<string>): Measurements =>
      new Measurements(URI.file(resolve(table.path)).toString(), table.text, inputs, [
        ...new Set([...['area', 'leakage', ...RUN_FIGURES.keys()], ...figures]),
      ]);
    this.table = read(usual?.keys() ?? []);
    const first = this.givenIn(this.table.rows[0]);
    const attributes =
      usual ?? this.at(this.table.rows[0], () => new OpenDesign(project.elaborator, type, first, []).attributes());
    if (!usual) this.table = read(attributes.keys());
    this.measures = new Map([...attributes, ...RUN_FIGURES].filter(([name]) => !inputs.includes(name)));
    const varied = this.table.columns.find(({ name }) => constants?.includes(name));
    if (varied) fail('arguments', `${varied.name} has a column, so it is no constant. Leave out one of the two.`);
    this.constants = constantsOf(project.elaborator, type, first, constants).filter(
      ({ name }) => !this.table.columns.some((column) => column.name === name),
    );
  }

  fit(): Fit {
    const { table, request, constants } = this;
    const figures = table.columns.filter(({ name }) => this.measures.has(name));
    const [samples, observations] = [[] as Sample[], [] as Observation[]];
    for (const row of table.rows) {
      const filled = figures.filter((column) => table.quantity(row, column));
      if (filled.length === 0) continue;
      const [key, sample] = this.sampleOf(row, filled);
      samples.push(sample);
      observations.push(...filled.map((column) => this.observationOf(row, column, sample, key)));
    }
    if (samples.length === 0) table.reject(table.rows[0].line, 'No row has a measured figure. Fill them in.');
    const unknowns = constants.map(({ name, value }) => ({
      name,
      initial: 'value' in value ? value.value : 0,
      isPlain: isPlain(value),
    }));
    const calibration = calibrate(this.pinned(this.distinct(observations), samples), unknowns, request.isRelative);
    if (calibration.constants.every(({ status }) => status === 'unmeasured')) {
      const names = figures.map(({ name }) => name).join(' and ');
      fail(
        'empty',
        `No constant of ${request.type.name} affects ${names}. Make the constants parameters, and list them in "constants = [a, b]" or with --constants.`,
      );
    }
    const { units, settings } = this;
    return {
      ...calibration,
      type: request.type,
      units,
      parameters: constants,
      settings,
      samples,
      warnings: table.warnings,
    };
  }

  /** A design's area, repeated beside each of its layers, is one measurement. */
  private distinct(observations: Observation[]): Observation[] {
    const keyOf = (own: Observation, i: number): string =>
      own.stage > 0 ? `${i}` : `${own.figure} ${own.design} ${own.measured}`;
    return [...new Map(observations.map((own, i) => [keyOf(own, i), own] as const).reverse()).values()].reverse();
  }

  /** Unless they are asked for, constants of time and leakage are not guessed from a power or an energy. */
  private pinned(observations: Observation[], samples: Sample[]): Observation[] {
    const { design, run } = samples.find((own) => own.run) ?? samples[0];
    if (this.request.constants || !run) return observations;
    const names = new Set([design.run(run).cycles, design.attribute('leakage')].flatMap(variablesOf));
    for (const { term, stage } of observations) if (stage < 2) for (const name of variablesOf(term)) names.delete(name);
    const values = new Map(
      this.constants.flatMap(({ name, value }) => (names.has(name) && 'value' in value ? [[name, value.value]] : [])),
    );
    return observations.map((own) => ({ ...own, term: substituted(own.term, (name) => values.get(name), new Map()) }));
  }

  /** Faults are told at the row that brings them about. */
  private at<T>(row: Row, step: () => T): T {
    const problems: Problem[] = [];
    return (
      attempt(problems, step) ??
      this.table.reject(row.line, problems.at(0)?.message ?? 'This cannot be built. Check its files.')
    );
  }

  private valueIn(row: Row, column: Column): Value | undefined {
    const text = row.cells[column.index];
    if (/^[a-z_]\w*$/i.test(text ?? '')) return { kind: 'name', text };
    const quantity = this.table.quantity(row, column);
    return {
      kind: 'amount',
      ...(quantity ?? this.table.reject(row.line, `There is nothing for ${column.name}. Give its value.`)),
    };
  }

  private givenIn(row: Row): Map<string, Given> {
    const { type } = this.request;
    const columns = this.table.columns.filter(({ name }) => parametersOf(type).includes(name));
    return new Map([
      ...this.settings,
      ...columns.map((column): [string, Given] => [column.name, { value: this.valueIn(row, column)!, at: type }]),
    ]);
  }

  private sampleOf(row: Row, filled: Column[]): [string, Sample] {
    const given = this.givenIn(row);
    const key = [...given.values()].map(({ value }) => formatValue(value)).join();
    if (!this.designs.has(key)) {
      const design = this.at(
        row,
        () => new OpenDesign(this.project.elaborator, this.request.type, given, this.constants),
      );
      this.designs.set(key, { given, design });
    }
    const ofRun = filled.find(({ name }) => RUN_FIGURES.has(name));
    return [key, { ...this.designs.get(key)!, run: ofRun && this.runOf(row, ofRun) }];
  }

  private runOf(row: Row, figure: Column): Run {
    const { table, project, request } = this;
    const [named, layer] = ['workload', 'layer'].map(
      (key) => row.cells[table.columns.find(({ name }) => name === key)?.index ?? -1] || undefined,
    );
    const file =
      (named && isOnnx(named) ? resolve(dirname(request.table.path), named) : request.workloads) ??
      table.reject(row.line, `${figure.name} depends on what was run. Pass --workloads with its .map or .onnx file.`);
    const columns = table.columns.filter(({ name, index }) => this.ofWorkloads.includes(name) && row.cells[index]);
    const set = (request.set ?? []).filter(([name]) => !this.settings.has(name));
    const key = JSON.stringify([file, named, columns.map(({ index }) => row.cells[index])]);
    if (!this.workloads.has(key)) {
      const overrides = new Map([
        ...(isOnnx(file) ? [] : set.map(([name, text]) => [name, project.value(text)] as const)),
        ...columns.map((column) => [column.name, this.valueIn(row, column)!] as const),
      ]);
      const names = isOnnx(file)
        ? []
        : declarationsOf(project.open(file))
            .filter(isWorkload)
            .map(({ name }) => name);
      if (!named && names.length > 1)
        table.reject(row.line, `This row names no workload. Add a column "workload". ${choices('', names)}`);
      this.workloads.set(
        key,
        this.at(row, () => (isOnnx(file) ? onnxNetwork(file, set).workload : project.workload(file, named, overrides))),
      );
    }
    const workload = this.workloads.get(key)!;
    const layers = workload.layers.filter(({ name }) => name === (layer ?? name));
    if (layer && layers.length === 0)
      table.reject(
        row.line,
        `${workload.name} has no layer ${layer}. ${choices(
          layer,
          workload.layers.map(({ name }) => name),
        )}`,
      );
    return { workload, layers, isWhole: !layer };
  }

  private observationOf(row: Row, column: Column, { design, run }: Sample, key: string): Observation {
    const [{ table }, { name }, { line }] = [this, column, row];
    const [measure, quantity] = [this.measures.get(name)!, table.quantity(row, column)!];
    const isCount = measure === MEASURES.duration && name !== 'latency' && sameDimension(quantity.dimension, PLAIN);
    const dimension = isCount ? measure.dimension : quantity.dimension;
    const unit = (this.units[name] ??= table.unitIn(row, column) ?? (isCount ? 'cycles' : ''));
    const one = parseQuantity(`1 ${unit}`);
    const [toModel, toColumn] = [dimension, one.dimension].map((own) =>
      conversion(own, measure.dimension, () => design.clockHz),
    );
    if (!toModel || !toColumn) {
      const example = `${name} (${measure.example.split(' ').at(-1)})`;
      return table.reject(
        line,
        `${name} needs ${measure.noun}, but this is ${describeDimension(dimension)}. Title its column as in "${example}".`,
      );
    }
    if (quantity.value < 0) table.reject(line, `${name} is ${row.cells[column.index]}, but cannot be negative.`);
    const whole = this.at(row, () => (RUN_FIGURES.has(name) ? termOfRun(name, design, run!) : design.attribute(name)));
    const initial = substituted(
      whole,
      (own) => (this.constants.find((one) => one.name === own)?.value as { value?: number })?.value,
      new Map(),
    );
    if (!Number.isFinite(initial))
      table.reject(line, `The model has no finite ${name} for this row. Remove it, or change the constants' defaults.`);
    const scale = one.value * toColumn;
    return {
      figure: name,
      term: applied('/', whole, scale),
      measured: (quantity.value * toModel) / scale,
      design: key,
      stage: !RUN_FIGURES.has(name) ? 0 : isTime(name) ? 1 : 2,
      line,
    };
  }
}

export const fitConstants = (project: Project, request: FitRequest): Fit => new Fitter(project, request).fit();

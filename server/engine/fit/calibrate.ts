// Calibrates a model's constants from measurements, and says how far to trust them.
import { sum } from '../../../language/model/arithmetic.js';
import { substituted, type Varying } from '../../../language/model/varying.js';
import { seeded } from '../search/random.js';
import { independentSets, Regression, type Certainty, type Unknown } from './regression.js';

export interface Observation {
  figure: string;
  /** What the model gives, over the constants' names. */
  term: Varying;
  measured: number;
  /** Observations of one design are held out together. */
  design: string;
  /** Constants are fitted at the earliest stage that depends on them, and are fixed for the later ones. */
  stage: number;
  line: number;
}

export interface FigureFit {
  name: string;
  samples: number;
  mean: number;
  rmse: number;
  /** With the constants as they were. */
  rmseBefore: number;
  /** Null if all its measurements are the same. */
  r2: number | null;
  /** Of each design as predicted from the other folds. Null if there is one measurement. */
  crossValidatedRmse: number | null;
  /** The measurement that is missed by the largest share of itself. */
  worst: { line: number; measured: number; fitted: number };
}

export interface ConstantFit extends Certainty {
  name: string;
  initial: number;
  value: number;
  /** `unmeasured`: no measurement depends on it. `undetermined`: other values fit just as well. */
  status: 'fitted' | 'undetermined' | 'unmeasured';
}

export interface Calibration {
  constants: ConstantFit[];
  figures: FigureFit[];
}

const FOLDS = 10;

const rootMeanSquare = (values: number[]): number => Math.sqrt(sum(values.map((value) => value ** 2)) / values.length);

/** By observation, its fold. Of a single design, the measurements themselves are shared out. */
function foldsOf(observations: Observation[]): number[] {
  const isOne = observations.every(({ design }) => design === observations[0].design);
  const keys = observations.map(({ design, line }) => (isOne ? `${line}` : design));
  const folds = new Map(
    seeded(1)
      .shuffle([...new Set(keys)].sort())
      .map((key, i) => [key, i % FOLDS]),
  );
  return keys.map((key) => folds.get(key)!);
}

function figureFit(own: Observation[], before: number[], fitted: number[], heldOut: number[]): FigureFit {
  const errorOf = (predicted: number[]): number =>
    rootMeanSquare(own.map(({ measured }, i) => predicted[i] - measured));
  const mean = sum(own.map(({ measured }) => measured)) / own.length;
  const spread = errorOf(own.map(() => mean));
  const misses = own.map(({ measured }, i) => Math.abs(fitted[i] - measured) / (measured || mean || 1));
  const worst = misses.reduce((at, miss, i) => (miss > misses[at] ? i : at), 0);
  return {
    name: own[0].figure,
    samples: own.length,
    mean,
    rmse: errorOf(fitted),
    rmseBefore: errorOf(before),
    r2: spread > 1e-12 * mean ? 1 - (errorOf(fitted) / spread) ** 2 : null,
    crossValidatedRmse: own.length > 1 && Number.isFinite(errorOf(heldOut)) ? errorOf(heldOut) : null,
    worst: { line: own[worst].line, measured: own[worst].measured, fitted: fitted[worst] },
  };
}

/** Minimises the squared errors: as shares of each measurement if `isRelative`, and else of its figure's usual size. */
export function calibrate(observations: Observation[], unknowns: Unknown[], isRelative = false): Calibration {
  const figures = [...new Set(observations.map(({ figure }) => figure))];
  const byFigure = figures.map((name) => observations.filter(({ figure }) => figure === name));
  const sizes = byFigure.map((own) => rootMeanSquare(own.map(({ measured }) => measured)) || 1);
  const [found, heldOut] = [new Map<string, ConstantFit>(), new Map<Observation, number>()];
  for (const stage of [...new Set(observations.map((own) => own.stage))].sort()) {
    const all = observations
      .filter((own) => own.stage === stage)
      .map((own) => ({
        own,
        term: substituted(own.term, (name) => found.get(name)?.value, new Map()),
        measured: own.measured,
        weight: 1 / ((isRelative && own.measured) || sizes[figures.indexOf(own.figure)]),
      }));
    for (const { equations, names } of independentSets(all)) {
      const constants = unknowns.filter(({ name }) => names.has(name));
      const [regression, rows] = [new Regression(equations, constants), [...equations.keys()]];
      const values = regression.solve(rows);
      regression.certainties(values).forEach((certainty, j) => {
        const { name, initial } = constants[j];
        const { confusedWith } = certainty;
        found.set(name, {
          name,
          initial,
          value: values[j],
          status: confusedWith ? 'undetermined' : 'fitted',
          ...certainty,
        });
      });
      const folds = foldsOf(equations.map(({ own }) => own));
      for (const fold of new Set(folds)) {
        const others = regression.solve(
          rows.filter((row) => folds[row] !== fold),
          values,
        );
        for (const row of rows)
          if (folds[row] === fold) heldOut.set(equations[row].own, regression.predict(row, others));
      }
    }
  }
  const constants = unknowns.map(
    ({ name, initial }): ConstantFit => found.get(name) ?? { name, initial, value: initial, status: 'unmeasured' },
  );
  const predicted = (own: Observation[], key: 'initial' | 'value'): number[] => {
    const values = new Map(constants.map((constant) => [constant.name, constant[key]]));
    return own.map(({ term }) => substituted(term, (name) => values.get(name), new Map()) as number);
  };
  return {
    constants,
    figures: byFigure.map((own) => {
      const fitted = predicted(own, 'value');
      const unseen = own.map((one, i) => heldOut.get(one) ?? fitted[i]);
      return figureFit(own, predicted(own, 'initial'), fitted, unseen);
    }),
  };
}

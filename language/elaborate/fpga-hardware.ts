// The array of an FPGA accelerator, its costs as expressions over its sizes, and the limits on them.
import { product } from '../model/arithmetic.js';
import { SIZE_VARIABLES, SIZES, type ArrayLimit, type FpgaArray } from '../model/fpga.js';
import { fail, type Span } from '../model/problem.js';
import { applied, substituted, variablesOf, type Varying } from '../model/varying.js';
import { parametersOf, type Instance } from './instance.js';
import { spanOf } from './source.js';
import { termOf } from './values.js';

export function checkOverSizes(term: Varying, what: string, source: Span): Varying {
  const foreign = variablesOf(term).find((name) => !SIZE_VARIABLES.includes(name));
  if (foreign) fail('fpga', `${what} can depend only on ${SIZE_VARIABLES.join(', ')}. Remove ${foreign}.`, source);
  return term;
}

/** The term with the sizes that are given filled in. */
export function withSizes(term: Varying, { sizes }: Pick<FpgaArray, 'sizes'>): Varying {
  return substituted(term, (name) => sizes[SIZE_VARIABLES.indexOf(name)]);
}

function termIn(part: Instance, name: string): Varying | undefined {
  const value = part.value(name);
  return value?.kind === 'amount' ? checkOverSizes(termOf(value), name, part.whereSet(name)) : undefined;
}

function totalOf(parts: Instance[], name: string): Varying {
  const terms = parts.map((part) => applied('*', termIn(part, name) ?? 0, product(part.axes.map(({ size }) => size))));
  return terms.reduce((sum, term) => (term === 0 ? sum : sum === 0 ? term : applied('+', sum, term)), 0);
}

function limitsOf(part: Instance): ArrayLimit[] {
  const [value, least, most] = ['value', 'least', 'most'].map((name) => termIn(part, name));
  const source = spanOf(part.node, 'name');
  if (value === undefined || (least ?? most) === undefined)
    fail('incomplete', `${part.path} limits nothing. Set value, and least or most.`, source);
  const [own, low, high] = ['value', 'least', 'most'].map((name) => part.settings.get(name)?.value.$cstNode?.text);
  return [
    ...(least === undefined ? [] : [{ small: least, large: value, text: `${low} <= ${own}`, source }]),
    ...(most === undefined ? [] : [{ small: value, large: most, text: `${own} <= ${high}`, source }]),
  ];
}

/** The accelerator's parameter that the size is set to, or else the one of its name. */
function parameterOf(part: Instance, name: string): string | undefined {
  const at = part.settings.get(name)?.value;
  const known = parametersOf(part.root.lineage[0]);
  return at?.$type === 'Variable' ? [at.path.parts.join('.'), name].find((own) => known.includes(own)) : undefined;
}

export function fpgaIn(parts: Instance[]): FpgaArray | undefined {
  const [part, second] = parts.filter((own) => own.is('PeArray'));
  const limits = parts.filter((own) => own.is('Limit'));
  if (!part && limits.length > 0)
    fail(
      'fpga',
      'A Limit narrows the sizes of a PeArray, but there is none. Write a "require" in the study.',
      spanOf(limits[0].node, 'name'),
    );
  if (!part) return undefined;
  const source = spanOf(part.node, 'name');
  if (second || part.axes.length > 0)
    fail('fpga', 'An accelerator has one PeArray, without axes. Set its pes instead.', spanOf((second ?? part).node));
  const positive = (name: string): number => {
    const value = part.number(name);
    if (value === undefined) fail('incomplete', `${part.path} needs ${name}. Set it.`, source);
    return value > 0 ? value : fail('range', `${name} must be above zero. Raise it.`, part.whereSet(name));
  };
  const dataBits = positive('dataWidth');
  const words = (name: string): number => Math.floor(positive(name) / dataBits);
  const [sizes, parameters] = [SIZES.map((name) => part.number(name)), SIZES.map((name) => parameterOf(part, name))];
  const lost = SIZES.find(
    (_, i) => sizes[i] === undefined && (!parameters[i] || parameters.indexOf(parameters[i]) < i),
  );
  if (lost) {
    const message = `${lost} is open, so it needs a parameter of its own to be written to. Give the accelerator "${lost} = open", and set "${lost} = ${lost}" here.`;
    fail('fpga', message, source);
  }
  const [dsps, blockRams] = [totalOf(parts, 'dsps'), totalOf(parts, 'blockRams')];
  const [deviceDsps, deviceBlockRams] = [positive('deviceDsps'), positive('deviceBlockRams')];
  if (positive('usable') > 1)
    fail('range', 'usable is a share of the device, at most 100%. Write it as in 90%.', part.whereSet('usable'));
  const budget = (small: Varying, all: number, name: string): ArrayLimit => {
    const large = applied('floor', all * positive('usable'));
    return { small, large, text: `${name} <= ${large as number}, the usable part of the device`, source };
  };
  return {
    path: part.path,
    sizes,
    parameters,
    dataBits,
    busBits: positive('bandwidth'),
    depths: {
      registers: words('registerSize'),
      inputs: words('inputSize'),
      weights: words('weightSize'),
      sums: words('sumSize'),
    },
    largestCount: part.number('largestCount') ?? Number.MAX_SAFE_INTEGER,
    dsps,
    blockRams,
    deviceDsps,
    deviceBlockRams,
    macsPerDsp: positive('macsPerDsp'),
    limits: [
      budget(dsps, deviceDsps, 'dsps'),
      budget(blockRams, deviceBlockRams, 'blockRams'),
      ...limits.flatMap(limitsOf),
    ],
    source,
  };
}

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './folders.js';

export const SHARED = join(ROOT, '..', 'shared');

/** A path in the peers' reference data. Without that data nothing here can be checked, so its absence is a failure. */
export function reference(...parts) {
  const path = join(SHARED, 'reference', ...parts);
  if (!existsSync(path))
    throw new Error(`${path} is missing. Conformance and benchmarks need ../shared beside the checkout.`);
  return path;
}

export const readJson = (...parts) => JSON.parse(readFileSync(reference(...parts), 'utf8'));
export const readJsonLines = (...parts) =>
  readFileSync(reference(...parts), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

export const sum = (values) => values.reduce((a, b) => a + b, 0);
export const product = (values) => values.reduce((a, b) => a * b, 1);
export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

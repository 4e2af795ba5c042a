import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { json } from '../support/cli.js';
import { folderWith } from '../support/folders.js';
import { reference } from '../support/reference.js';

it(
  "fuses FSRCNN for a ninth of the energy, and beats DeFiNES's best point by its model and by ours",
  { timeout: 300_000 },
  () => {
    const folder = folderWith({}, 'examples/fusion');
    const [apart, best, published] = ['LayerByLayer', 'Best', 'Published'].map((name) =>
      json(folder, 'run', 'fsrcnn.map', '--name', name),
    );
    const runs = readFileSync(reference('defines', 'fsrcnn_runs.jsonl'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const theirs = runs.reduce((a, b) => (b.energy < a.energy ? b : a));
    console.log(
      `FSRCNN in mJ: ${[apart, best, published].map(({ name, energyPj }) => `${name} ${(energyPj / 1e9).toFixed(3)}`).join(', ')}.`,
    );
    expect(apart.energyPj / best.energyPj).toBeGreaterThanOrEqual(9);
    expect(best.energyPj).toBeLessThanOrEqual(Math.min(published.energyPj, theirs.energy));
    expect(published).toMatchObject({ macs: theirs.macs, groups: [{ steps: theirs.tiles }] });
    expect(published.energyPj / theirs.energy).toBeCloseTo(1, 1);
  },
);

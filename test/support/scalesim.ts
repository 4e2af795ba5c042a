import { join } from 'node:path';
import { importForeign, writeTranslation } from '../../server/formats/import.js';
import { Project } from '../../server/project/project.js';
import { folderWith } from './folders.js';

export const CONV_TITLES =
  'Layer name, IFMAP Height, IFMAP Width, Filter Height, Filter Width, Channels, Num Filter, Strides,';

export const configText = (rows, columns, dataflow, more = 'InterfaceBandwidth: CALC') => `[architecture_presets]
ArrayHeight: ${rows}
ArrayWidth = ${columns}
IfmapSramSzkB: 64
FilterSramSzkB: 64
OfmapSramSzkB: 64
Dataflow : ${dataflow}
[run_presets]
${more}
`;

/** Imports a configuration and a topology, given as their contents. */
export function importedFrom(config, topology) {
  const folder = folderWith({ 'array.cfg': config, 'net.csv': topology });
  const translation = importForeign([join(folder, 'array.cfg'), join(folder, 'net.csv')], folder);
  const [path] = writeTranslation(translation, folder, false);
  return { path, notes: translation.notes, study: () => new Project().study(path) };
}

/** The accesses of one SRAM, over all its tensors. */
export const accesses = (report, memory, action) =>
  Object.values(report.memories[memory].tensors).reduce((sum, counts) => sum + counts[action], 0);

import type { Slotted, WrittenTask } from './slots.js';

export const DATAPATH_SETTINGS = { search: ['exact', 'topological', 'list'], periods: [] } as const;

export interface DatapathMethod extends Slotted {
  kind: 'datapath';
  search: (typeof DATAPATH_SETTINGS.search)[number];
  /** Tasks whose unit is given, in whichever slot. */
  pins: WrittenTask[];
}

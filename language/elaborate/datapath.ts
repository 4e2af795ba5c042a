import * as ast from '../generated/ast.js';
import { DATAPATH_SETTINGS } from '../model/datapath.js';
import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';
import { word } from './settings.js';
import { placedTasks, slottedOf } from './slots.js';

export function datapathOf(source: MethodSource): Method {
  const { node, scope, settings } = source;
  return {
    kind: 'datapath',
    ...slottedOf('datapath', source),
    // Even a written slot's routes are searched.
    searches: true,
    search: settings.one('search', word(DATAPATH_SETTINGS.search)) ?? 'exact',
    pins: node.items.filter(ast.isPlacement).flatMap((placement) => placedTasks(placement, scope)),
  };
}

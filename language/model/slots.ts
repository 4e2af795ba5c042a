export const SLOTS_SETTINGS = {};

export interface SlotsMethod {
  kind: 'slots';
}

export const STAGE_SETTINGS = {};

export interface StagesMethod {
  kind: 'pipeline';
}

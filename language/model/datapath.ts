export const DATAPATH_SETTINGS = {};

export interface DatapathMethod {
  kind: 'datapath';
}

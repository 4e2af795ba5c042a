export const DATAFLOW_SETTINGS = {};

export interface DataflowMethod {
  kind: 'dataflow';
}

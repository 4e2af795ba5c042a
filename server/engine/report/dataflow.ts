export interface DataflowReport {
  kind: 'dataflow';
}

export interface DatapathReport {
  kind: 'datapath';
}

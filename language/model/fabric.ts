export interface Fabric {
  kind: 'slots' | 'datapath';
}

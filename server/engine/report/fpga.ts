export interface FpgaReport {
  kind: 'fpga';
}

export const FPGA_SETTINGS = {};

export interface FpgaMethod {
  kind: 'fpga';
}

export interface FpgaArray {
  path: string;
}

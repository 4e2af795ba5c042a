export const SERIAL_SETTINGS = {};

export interface SerialMethod {
  kind: 'serial';
}

/** What stops an instruction. The message is what it does, such as "reads 0x00000000, where there is no memory. …". */
export class Fault extends Error {
  constructor(
    readonly code: 'illegal-instruction' | 'wild-access' | 'ebreak',
    message: string,
  ) {
    super(message);
  }
}

// The framing of GDB's remote serial protocol: `$data#checksum`, acknowledgements, and Ctrl+C.
export const PACKET_BYTES = 4096;

const checksumOf = (data: string): string =>
  ([...data].reduce((sum, character) => sum + character.charCodeAt(0), 0) & 255).toString(16).padStart(2, '0');

/** The data must hold none of `$#}*`. */
export const framed = (data: string): string => `$${data}#${checksumOf(data)}`;

export type Received = { kind: 'packet'; data: string } | { kind: 'damaged' | 'interrupt' | 'resend' };

export class PacketReader {
  private pending?: string;

  /** Takes bytes as Latin-1 text, in pieces of any size. */
  *read(text: string): Generator<Received> {
    for (const character of text) {
      if (character === '$') this.pending = '';
      else if (this.pending === undefined) {
        if (character === '\x03' || character === '-') yield { kind: character === '-' ? 'resend' : 'interrupt' };
      } else {
        const own: string = (this.pending += character);
        const isWhole = own.at(-3) === '#';
        if (!isWhole && own.length <= 2 * PACKET_BYTES) continue;
        this.pending = undefined;
        const data = own.slice(0, -3);
        yield isWhole && checksumOf(data) === own.slice(-2).toLowerCase()
          ? { kind: 'packet', data }
          : { kind: 'damaged' };
      }
    }
  }
}

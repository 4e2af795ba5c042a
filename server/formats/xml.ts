import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml';
import { reject, type TextFile } from './text-file.js';

/** An element that knows its file and line. */
export class Tag {
  constructor(
    private readonly element: XmlElement,
    readonly file: TextFile,
  ) {}

  get name(): string {
    return this.element.name;
  }

  get text(): string {
    return this.element.text.trim();
  }

  children(name: string): Tag[] {
    return this.element.children.flatMap((own) =>
      own instanceof XmlElement && own.name === name ? new Tag(own, this.file) : [],
    );
  }

  /** The first element at the end of a path of names. */
  find(name: string, ...rest: string[]): Tag | undefined {
    const child = this.children(name).at(0);
    return rest.length > 0 ? child?.find(rest[0], ...rest.slice(1)) : child;
  }

  child(name: string): Tag {
    return this.find(name) ?? this.reject(`<${this.name}> has no <${name}>. Add one.`);
  }

  optional(name: string): string | undefined {
    return Object.hasOwn(this.element.attributes, name) ? this.element.attributes[name] : undefined;
  }

  attribute(name: string): string {
    return this.optional(name) ?? this.reject(`<${this.name}> has no ${name}. Add one.`);
  }

  whole(name: string, least: number): number {
    const text = this.attribute(name).trim();
    if (/^\d+(\.0*)?$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) >= least) return Number(text);
    this.reject(`The ${name} of <${this.name}> is "${text}". Give a whole number from ${least} to 2^53.`);
  }

  reject(message: string): never {
    reject(this.file, this.file.text.slice(0, this.element.start).split('\n').length, message);
  }
}

/** The root element. No DTD is read and no entity fetched. */
export function readXml(file: TextFile): Tag {
  try {
    return new Tag(parseXml(file.text, { includeOffsets: true }).root!, file);
  } catch (error) {
    if (error instanceof RangeError)
      reject(file, 1, 'The elements nest too deeply. Check that this is the right file.');
    if (!(error instanceof XmlError)) throw error;
    reject(file, error.line, `This is not XML: ${error.message.split(/ \(line \d/)[0]}. Correct it.`);
  }
}

// A self-addressing memory with values in it. Its ports know nothing of each other: only their programs' waits align them.
import { unrolled, type ProgramStep } from '../report/descriptors.js';
import { AddressGenerator, IDLE } from './generator.js';

export interface Output {
  /** What was read in the last cycle. NaN if nothing was, or if the word had never been written. */
  value: number;
  isValid: boolean;
}

interface Port {
  memory: ValueMemory;
  generator: AddressGenerator;
}

export class ValueMemory {
  readonly words: Float64Array;
  reads = 0;
  writes = 0;

  constructor(size: number) {
    this.words = new Float64Array(size).fill(NaN);
  }

  read(address: number): number {
    this.reads++;
    return address in this.words ? this.words[address] : NaN;
  }

  write(address: number, value: number): void {
    this.writes++;
    this.words[address] = value;
  }
}

/** Ports on one clock. A word is out in the cycle after its address, and can be read in the cycle after it is written. */
export class Ports {
  private readonly readers: (Port & { output: Output; next: Output })[] = [];
  private readonly writers: (Port & { input: Output })[] = [];

  reader(memory: ValueMemory, steps: ProgramStep[]): Output {
    const output = { value: NaN, isValid: false };
    this.readers.push({ memory, generator: programmed(steps), output, next: { ...output } });
    return output;
  }

  writer(memory: ValueMemory, steps: ProgramStep[], input: Output): void {
    this.writers.push({ memory, generator: programmed(steps), input });
  }

  /** Runs until every generator has suspended, and gives the cycles. `logic` is what else happens in each. */
  run(logic?: () => void): number {
    const generators = [...this.readers, ...this.writers].map(({ generator }) => generator);
    let cycles = 0;
    for (; generators.some(({ state }) => state !== 'suspend'); cycles++) {
      for (const { memory, generator, next } of this.readers) {
        const address = generator.tick();
        next.isValid = address !== IDLE;
        next.value = next.isValid ? memory.read(address) : NaN;
      }
      for (const { memory, generator, input } of this.writers) {
        const address = generator.tick();
        if (address !== IDLE) memory.write(address, input.value);
      }
      logic?.();
      for (const { output, next } of this.readers) {
        output.value = next.value;
        output.isValid = next.isValid;
      }
    }
    return cycles;
  }
}

function programmed(steps: ProgramStep[]): AddressGenerator {
  const generator = new AddressGenerator();
  generator.program([...unrolled(steps)]);
  return generator;
}

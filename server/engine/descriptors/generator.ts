// The address generator of one port, cycle by cycle: Sultan's thesis on HERO, sections 5.2 and 5.3.
import type { Descriptor } from '../report/descriptors.js';

/** In place of an address, while the port is not enabled. */
export const IDLE = -1;

export class AddressGenerator {
  state: 'reset' | 'program' | 'execute' | 'pause' | 'suspend' = 'reset';
  private descriptors: readonly Descriptor[] = [];
  private current = 0;
  private address = 0;
  private x = 0;
  private y = 0;

  /** Takes a program, in any state. It starts once it is enabled. */
  program(descriptors: readonly Descriptor[]): void {
    [this.state, this.descriptors] = ['program', descriptors];
  }

  /** One cycle. The first that is enabled loads the first descriptor; after that, none is lost between descriptors. */
  tick(enable = true): number {
    if (this.state === 'reset' || this.state === 'suspend') return IDLE;
    if (this.state === 'program') {
      if (enable) this.load(0);
      return IDLE;
    }
    this.state = enable ? 'execute' : 'pause';
    return enable ? this.execute(this.descriptors[this.current]) : IDLE;
  }

  private load(index: number): void {
    while (isEmpty(this.descriptors.at(index))) index++;
    const descriptor = this.descriptors.at(index);
    this.state = !descriptor || descriptor.kind === 'suspend' ? 'suspend' : 'execute';
    this.current = index;
    this.x = this.y = 0;
    if (descriptor && 'start' in descriptor) this.address = descriptor.start;
  }

  private execute(descriptor: Descriptor): number {
    if (descriptor.kind === 'suspend') return IDLE;
    if (descriptor.kind === 'wait') {
      if (++this.x === descriptor.cycles) this.load(this.current + 1);
      return IDLE;
    }
    const { kind, xCount, xModify, yCount, yModify } = descriptor;
    const emitted = this.x < xCount ? this.address : IDLE;
    if (this.x < xCount) this.address += xModify;
    if (++this.x === xCount + (kind === 'stutter' ? yModify : 0)) {
      this.x = 0;
      if (kind === 'generate') this.address += yModify;
      if (++this.y === yCount) this.load(this.current + 1);
    }
    return emitted;
  }
}

/** A descriptor whose loops never run takes no cycle. */
function isEmpty(descriptor?: Descriptor): boolean {
  if (!descriptor || descriptor.kind === 'suspend') return false;
  if (descriptor.kind === 'wait') return descriptor.cycles === 0;
  return descriptor.yCount * (descriptor.xCount + (descriptor.kind === 'stutter' ? descriptor.yModify : 0)) === 0;
}

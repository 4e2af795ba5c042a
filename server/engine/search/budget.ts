/** How often a search asks whether to stop, in evaluations. */
const POLL_INTERVAL = 16;
const GRACE_MS = 250;

/** Counts a search's evaluations and ends it: after `most` of them, which is repeatable, or when told to. */
export class Budget {
  spent = 0;
  /** Whether it was told to stop. */
  interrupted = false;
  private nextPoll = 0;

  constructor(
    public most: number,
    private readonly shouldStop: (spent: number) => boolean = () => false,
  ) {}

  /** For work without which there is no result: whether it was told to stop, and the work has had its grace. */
  isOverdue(startMs: number): boolean {
    return this.isStopped() && performance.now() - startMs > GRACE_MS;
  }

  /** Whether it has been told to stop, asking now. */
  isStopped(): boolean {
    this.nextPoll = this.spent + POLL_INTERVAL;
    return (this.interrupted ||= this.shouldStop(this.spent));
  }

  get exhausted(): boolean {
    if (this.spent >= this.nextPoll) this.isStopped();
    return this.interrupted || this.spent >= this.most;
  }
}

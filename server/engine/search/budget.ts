/** How often a search asks whether to stop, in evaluations. */
const POLL_INTERVAL = 512;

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

  get exhausted(): boolean {
    if (this.spent >= this.nextPoll && !this.interrupted) {
      this.nextPoll = this.spent + POLL_INTERVAL;
      this.interrupted = this.shouldStop(this.spent);
    }
    return this.interrupted || this.spent >= this.most;
  }
}

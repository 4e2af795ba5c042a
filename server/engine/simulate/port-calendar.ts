/** The free time of one port. Work is booked by falling urgency, and later bookings use the gaps that are left. */
export class PortCalendar {
  /** Sorted pairs of start and end. The last gap never ends. */
  private readonly gaps: number[] = [0, Infinity];

  /** Books `cycles` of work from `ready` on, in as many pieces as it takes, and returns when it ends. */
  book(ready: number, cycles: number, onPiece?: (start: number, end: number) => void): number {
    const { gaps } = this;
    let first = gaps.length - 2;
    while (first > 0 && gaps[first - 1] > ready) first -= 2;
    const left: number[] = gaps[first] < ready ? [gaps[first], ready] : [];
    let [next, end] = [first, ready];
    while (cycles > 0) {
      const start = Math.max(ready, gaps[next]);
      const room = gaps[next + 1] - start;
      end = start + Math.min(cycles, room);
      if (cycles < room) left.push(end, gaps[next + 1]);
      cycles -= room;
      next += 2;
      onPiece?.(start, end);
    }
    if (next > first) gaps.splice(first, next - first, ...left);
    return end;
  }
}

/** A fault in the queue or its address. The queue's bundle has its own copy of this class, so it is known by name. */
export class QueueError extends Error {
  override readonly name = 'QueueError';

  constructor(
    message: string,
    readonly isUsage = false,
  ) {
    super(message);
  }
}

export const isQueueError = (error: unknown): error is QueueError => (error as Error).name === 'QueueError';

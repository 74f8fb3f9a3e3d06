export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

/** Calls users' code so that neither a throw nor a rejection escapes. Gives a promise only if the code does. */
export function guarded(call: () => unknown, onError: (error: unknown) => void): Promise<void> | undefined {
  try {
    const result = call();
    if (isThenable(result)) return Promise.resolve(result).then(() => {}, onError);
  } catch (error) {
    onError(error);
  }
  return undefined;
}

/** Gives a filter the name that reports show. Bundlers rename functions, so its own name will not do. */
export function named<F extends (event: never) => unknown>(name: string, filter: F): F {
  return Object.defineProperty(filter, "name", { value: name });
}

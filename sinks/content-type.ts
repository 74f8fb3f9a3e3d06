/** Whether a body of this media type is one JSON value, as with `application/json` and any `+json` type. */
export function isJsonType(contentType: string): boolean {
  return /^[^;]*[/+]json\s*(?:;|$)/i.test(contentType);
}

/** Base64 may begin with a slash. Unlike a path, it has long runs that mix both cases with digits. */
export const BASE64 =
  /^(?=[\w+/]{20,}={0,2}$).*\/(?=[^/]*[a-z])(?=[^/]*[A-Z][^/]*[A-Z])(?=[^/]*[\d+])[^/]{12}/;
const PATH = /^(?:\/|~(?:$|[\\/])|\.\.?(?:$|[\\/])|[a-z]:[\\/]|\\\\)[^\n]*$/i;
/** A short number or version, one short word, or a media type. */
const SIMPLE =
  /^(?:-?\d{1,5}(?:\.\d{1,3}){0,3}|[A-Z]?[a-z]{1,12}|[A-Z]{1,12}|(?:application|text)\/[a-z+.-]{1,40})$/;
/** A URL without a user, a query or a fragment. */
const BARE_URL = /^[a-z][a-z\d+:-]{1,30}:\/\/[^\s@?#;=]*$/i;
/** Long options whose values are paths or short numbers, as in `NODE_OPTIONS`. */
const OPTIONS = /^(?:--[a-z-]+(?:[= ](?:\d{1,5}|(?:\.{0,2}|~|[A-Za-z]:)[\\/]\S*))?(?: |$))+$/;
const GENERATED = /[a-z\d]{16,}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi;

/** Whether a value of `env` or `headers` is plainly no secret, whatever its name. */
export function isPlainValue(text: string): boolean {
  if (PATH.test(text)) return !BASE64.test(text);
  return (
    SIMPLE.test(text) || ((BARE_URL.test(text) || OPTIONS.test(text)) && !looksGenerated(text))
  );
}

/** Whether the text has a UUID or a long run in which letters and digits alternate, as keys have and words do not. */
export function looksGenerated(text: string): boolean {
  return (text.match(GENERATED) ?? []).some((run) => (run.match(/\d[a-z]/gi)?.length ?? 0) >= 2);
}

/** Whether the whole value has the form of a key: one generated word that is neither a path nor a URL. */
export function looksLikeKey(text: string): boolean {
  return /^[\w.+/=-]+$/.test(text) && !isPlainValue(text) && looksGenerated(text);
}

/** The control API's paths and results, as the compiler reads them from the service's own routes. */
import type { ExtractSchema } from 'hono/types';
import type { apiRoutes } from '../../app/api/routes.ts';

type Routes = ExtractSchema<ReturnType<typeof apiRoutes>>;

export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';
type KeyOf<Verb extends Method> = `$${Lowercase<Verb>}`;

/** The patterns, such as `/entries/:id`, that have a route for this method. */
export type Pattern<Verb extends Method = Method> = {
  [Own in keyof Routes]: KeyOf<Verb> & keyof Routes[Own] extends never ? never : Own;
}[keyof Routes];

/** What a route answers with. */
export type ResultOf<Verb extends Method, Own extends Pattern> = Routes[Own][KeyOf<Verb> &
  keyof Routes[Own]] extends { output: infer Result }
  ? Result
  : never;

type ParameterOf<Own> = Own extends `${string}:${infer Name}/${infer Rest}`
  ? Name | ParameterOf<Rest>
  : Own extends `${string}:${infer Name}`
    ? Name
    : never;

declare const pattern: unique symbol;
/** A path that was made from this pattern, with its parameters filled in and perhaps a query. */
type Filled<Own> = string & { [pattern]: Own };

/** A path that matches a pattern. A pattern without parameters can be used as a path directly. */
export type Path<Own extends Pattern> =
  Filled<Own> | (Own extends `${string}:${string}` ? never : Own);

/** A list gives the parameter once for each of its values. */
export type Query = Record<string, string | number | string[] | undefined>;

/** Fills in a pattern's parameters, which may hold any text. */
export function pathOf<Own extends Pattern>(
  own: Own,
  parameters: Record<ParameterOf<Own>, string | number>,
): Filled<Own> {
  const filled = own.replace(/:(\w+)/g, (_whole, name: ParameterOf<Own>) =>
    encodeURIComponent(parameters[name]),
  );
  return filled as Filled<Own>;
}

export function withQuery<Own extends Pattern>(path: Path<Own>, query: Query): Filled<Own> {
  return (path + searchOf(query)) as Filled<Own>;
}

/** The query with its question mark, leaving out what is empty. */
export function searchOf(query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value ?? []].flat().flatMap((own) => (own === '' ? [] : [[name, String(own)]])),
  );
  return pairs.length > 0 ? `?${new URLSearchParams(pairs).toString()}` : '';
}

import { isObject, textsIn, type JsonObject } from '../text/json.ts';

/** A tool as its server lists it. Fields that Larder does not know are kept. */
export interface Tool {
  name: string;
  description?: unknown;
  annotations?: unknown;
  inputSchema?: unknown;
  outputSchema?: unknown;
  [field: string]: unknown;
}

/** `getJobStatus` and `get_job-status` both give `get job status`. */
export function wordsOf(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/([A-Z])([A-Z][a-z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, ' ')
    .trim();
}

export function descriptionOf(tool: Tool): string {
  return typeof tool.description === 'string' ? tool.description : '';
}

export function argumentNamesOf({ inputSchema }: Tool): string[] {
  return isObject(inputSchema) && isObject(inputSchema.properties)
    ? Object.keys(inputSchema.properties)
    : [];
}

/**
 * The JSON Schema of one argument. An optional argument is often `anyOf` its type and null, so the
 * first alternative is merged in.
 */
export function argumentSchemaOf({ inputSchema }: Tool, name: string): JsonObject {
  const { properties } = isObject(inputSchema) ? inputSchema : {};
  const schema = isObject(properties) && Object.hasOwn(properties, name) ? properties[name] : {};
  if (!isObject(schema)) return {};
  const first: unknown = Array.isArray(schema.anyOf) ? schema.anyOf[0] : undefined;
  return isObject(first) ? { ...first, ...schema } : schema;
}

export function requiredArgumentsOf({ inputSchema }: Tool): string[] {
  return isObject(inputSchema) ? textsIn(inputSchema.required) : [];
}

/** The `ui://` page of the MCP App that draws a tool's results. Servers need not list it among their resources. */
export function appPageOf({ _meta: meta }: JsonObject): unknown {
  if (!isObject(meta)) return undefined;
  return isObject(meta.ui)
    ? meta.ui.resourceUri
    : (meta['ui/resourceUri'] ?? meta['openai/outputTemplate']);
}

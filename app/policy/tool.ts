import { isObject } from '../json.ts';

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

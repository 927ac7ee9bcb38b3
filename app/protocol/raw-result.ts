import { z } from 'zod';
import { isObject, type JsonObject } from '../text/json.ts';

/** A schema that accepts any result object unchanged. The SDK's own schemas drop the fields that they do not know. */
export const RAW_RESULT = z.custom<JsonObject>(isObject);

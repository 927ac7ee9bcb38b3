import { writeFileSync } from 'node:fs';
import { configJsonSchema } from '../app/config/json-schema.ts';

writeFileSync('config.schema.json', JSON.stringify(configJsonSchema()));

import { readFileSync, writeFileSync } from 'node:fs';
import react from '@vitejs/plugin-react';
import { defineConfig } from 'electron-vite';
import type { Plugin } from 'vite';

/** All that onnxruntime-web loads at run time, from beside its bundle. Its package is ten times their size. */
const ONNX_FILES = ['ort-wasm-simd-threaded.mjs', 'ort-wasm-simd-threaded.wasm'];
const onnxRuntime: Plugin = {
  name: 'onnx-runtime',
  generateBundle() {
    for (const fileName of ONNX_FILES) {
      const source = readFileSync(`node_modules/onnxruntime-web/dist/${fileName}`);
      this.emitFile({ type: 'asset', fileName, source });
    }
  },
};
const license = { fileName: 'licences.md' };

/** Some packages declare the MIT licence and ship no text of it. Its terms must go with their code all the same. */
const mitTerms: Plugin = {
  name: 'mit-terms',
  writeBundle({ dir }) {
    const path = `${dir}/${license.fileName}`;
    const terms = readFileSync('LICENSE', 'utf8').replace(/^[^]*?(?=Permission is)/, '');
    const completed = readFileSync(path, 'utf8').replace(
      /^## (\S+) - .* \(MIT\)\n(?=\n## |\s*(?![^]))/gm,
      (heading, name: string) => `${heading}\nCopyright (c) the authors of ${name}\n\n${terms}`,
    );
    writeFileSync(path, completed);
  },
};

export default defineConfig({
  // The desktop app and the command line are two entries over the same service code.
  // What is in devDependencies is bundled, which ships only the code that is used. `dependencies` has only the packages
  // that load files of their own, that bin/ imports, or that only Electron runs.
  main: {
    plugins: [onnxRuntime, mitTerms],
    build: {
      target: 'node24',
      license,
      rolldownOptions: {
        input: {
          desktop: 'main/index.ts',
          cli: 'app/cli/index.ts',
          'sql-worker': 'app/gateway/sql/sql-worker.ts',
          'query-worker': 'app/database/query-worker.ts',
          'record-worker': 'app/telemetry/record/record-worker.ts',
          'pack-worker': 'app/cache/entries/pack-worker.ts',
          'search-worker': 'app/cache/search/search-worker.ts',
          'token-worker': 'app/telemetry/tokens/token-worker.ts',
          'shape-worker': 'app/gateway/shaping/shape-worker.ts',
          'files-worker': 'app/builtin/files/jobs/files-worker.ts',
          'guess-worker': 'app/builtin/files/encodings/guess-worker.ts',
          'windows-watchdog': 'app/upstream/stdio/windows-watchdog.ts',
          'onnx-worker': 'app/builtin/files/search/onnx-worker.ts',
        },
        output: {
          // Flat, so that every chunk finds ../renderer at the same distance.
          chunkFileNames: '[name]-[hash].js',
          // V8 keeps each file's text, at two bytes a character if any is beyond Latin-1.
          // Names and lines are kept, for stack traces.
          comments: { legal: true, annotation: false, jsdoc: false },
          minify: {
            compress: false,
            mangle: false,
            codegen: { removeWhitespace: false, asciiOnly: true },
          },
        },
      },
    },
  },
  renderer: {
    root: 'renderer',
    plugins: [react()],
    build: {
      minify: true,
      license,
      // The dashboard's CSP allows no data: URLs.
      assetsInlineLimit: 0,
      rolldownOptions: { input: 'renderer/index.html' },
    },
  },
});

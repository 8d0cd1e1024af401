// Runs the manual's code as it is printed.
import { compile } from 'svelte/compiler';
// eslint-disable-next-line svelte/no-svelte-internal -- it is what the compiler's output imports
import * as svelteInternals from 'svelte/internal/server';
import { render } from 'svelte/server';
import ts from 'typescript';

/** The exports of a module, whose imports are looked up in `modules`. */
export function runTypeScript(code, modules) {
  const { outputText } = ts.transpileModule(code, {
    compilerOptions: { module: 'commonjs', target: 'esnext' }
  });
  const exports = {};
  new Function('exports', 'require', outputText)(exports, (name) => modules[name]);
  return exports;
}

export function renderSvelte(source, props) {
  const { code } = compile(source, { generate: 'server' }).js;
  const component = runTypeScript(code, { 'svelte/internal/server': svelteInternals }).default;
  return render(component, { props }).body;
}

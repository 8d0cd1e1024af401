import { LABELS, PROMPTS, type ActionName, type PromptKind, type SessionTexts } from './texts.js';

/** Something to tell or ask the user. */
export interface SessionPrompt {
  kind: PromptKind;
  title: string;
  message: string;
  /** The main one is first. Call `run` from a click, since it may open a window. */
  actions: { name: ActionName; label: string; run(): void }[];
}

export interface WatchOptions {
  /** Replaces any of the dialog's texts. A function is called for each prompt, so it can follow the language. */
  texts?: Partial<SessionTexts> | (() => Partial<SessionTexts>);
  /** Shows a prompt in `target`, which stays visible while the page is hidden. Returns what takes it away. */
  dialog?(prompt: SessionPrompt, target: HTMLElement): () => void;
}

/** An action that is `null` only closes the prompt. */
type Actions = Partial<Record<ActionName, (() => void) | null>>;
interface Question {
  kind: PromptKind;
  actions: Actions;
}

// A style sheet that a script constructs needs no place in a Content Security Policy.
const STYLE = `[data-sso-hidden] body{visibility:hidden}
[data-sso-hidden] body>:not(.sso-host){display:none!important}
.sso-host{visibility:visible}
.sso-dialog{color-scheme:light dark;box-sizing:border-box;width:min(27rem,100% - 2rem);margin:auto;padding:1.5rem;border:1px solid #8888;border-radius:.75rem;background:Canvas;color:CanvasText;overflow-wrap:anywhere}
.sso-dialog::backdrop{background:#0006}
.sso-dialog:not(:modal){position:fixed;bottom:1rem;z-index:9999}
.sso-dialog h2{margin:0;font-size:1.25rem;outline:0}
.sso-dialog p{margin:.5rem 0}
.sso-dialog button{margin:.75rem .75rem 0 0;padding:.55rem 1rem;border:1px solid;border-radius:.5rem;background:Canvas;color:CanvasText;font:inherit}
.sso-dialog p+button{background:CanvasText;color:Canvas}`;

let questions: Question[] = [];
let options: WatchOptions;
let lockQuestion: Question | undefined;
let shown: Question | undefined;
let dismiss: (() => void) | undefined;
let reveal: (() => void) | undefined;

export function add<K extends keyof HTMLElementTagNameMap>(
  parent: Element,
  name: K,
  properties: Partial<HTMLElementTagNameMap[K]>
): HTMLElementTagNameMap[K] {
  return parent.appendChild(Object.assign(document.createElement(name), properties));
}

function ownDialog({ kind, title, message, actions }: SessionPrompt, target: HTMLElement): () => void {
  const dialog = add(target, 'dialog', { className: 'sso-dialog', role: 'alertdialog' });
  // The focus goes to the title, or someone in mid-sentence would press a button with their next space.
  add(dialog, 'h2', { id: 'sso-title', textContent: title, tabIndex: -1, autofocus: true });
  add(dialog, 'p', { id: 'sso-message', textContent: message });
  dialog.setAttribute('aria-labelledby', 'sso-title');
  dialog.setAttribute('aria-describedby', 'sso-message');
  for (const { label, run } of actions) add(dialog, 'button', { textContent: label, onclick: run });
  // Escape declines. On a locked page there is nothing to go back to.
  dialog.onclose = lockQuestion ? () => dialog.showModal() : (actions.at(-1)?.run ?? null);
  if (kind === 'unsent') dialog.show();
  else dialog.showModal();
  return () => {
    dialog.onclose = null;
    dialog.close();
  };
}

function render(): void {
  const question = lockQuestion ?? questions.at(-1);
  if (question === shown) return;
  shown = question;
  dismiss?.();
  dismiss = undefined;
  if (!question) return;
  const own = options.texts;
  const texts = { ...PROMPTS, ...LABELS, ...(typeof own === 'function' ? own() : own) };
  const entries = Object.entries(question.actions) as [ActionName, (() => void) | null][];
  const actions = entries.map(([name, run]) => ({
    name,
    label: texts[name],
    run: run ?? (() => withdraw(question))
  }));
  const target = add(document.body, 'div', { className: 'sso-host' });
  const remove = (options.dialog ?? ownDialog)(
    { kind: question.kind, ...texts[question.kind], actions },
    target
  );
  dismiss = () => {
    remove();
    target.remove();
  };
}

export function setUpDialog(given: WatchOptions): void {
  options = given;
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE);
  document.adoptedStyleSheets.push(sheet);
}

function withdraw(question: Question): void {
  questions = questions.filter((other) => other !== question);
  render();
}

/** Shows a prompt until the function that this returns is called. The newest is on top. */
export function ask(kind: PromptKind, actions: Actions): () => void {
  const question = { kind, actions };
  questions.push(question);
  render();
  return () => withdraw(question);
}

/** Whether the user chose `action` over Cancel. */
export function confirm(kind: PromptKind, action: ActionName): Promise<boolean> {
  return new Promise((resolve) => {
    const answer = (isYes: boolean) => (): void => {
      close();
      resolve(isYes);
    };
    const close = ask(kind, { [action]: answer(true), cancel: answer(false) });
  });
}

/** Hides the content and its title, which stay in the document. */
export function hide(): void {
  if (reveal) return;
  const { title, activeElement, documentElement } = document;
  const [left, top] = [scrollX, scrollY];
  documentElement.toggleAttribute('data-sso-hidden', true);
  document.title = location.host;
  reveal = () => {
    documentElement.removeAttribute('data-sso-hidden');
    document.title = title;
    (activeElement as HTMLElement | null)?.focus();
    scrollTo({ left, top, behavior: 'instant' });
  };
}

/** Hides the content behind a prompt that cannot be declined. */
export function lock(kind: PromptKind, actions: Actions): void {
  hide();
  if (lockQuestion?.kind !== kind) lockQuestion = { kind, actions };
  render();
}

export function unlock(): void {
  lockQuestion = undefined;
  render();
  reveal?.();
  reveal = undefined;
}

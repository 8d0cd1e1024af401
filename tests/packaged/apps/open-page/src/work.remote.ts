import { command, form, getRequestEvent } from '$app/server';
import { save } from './work.server';

export const saveForm = form('unchecked', ({ text, file }: { text: string; file?: File }) =>
  save(getRequestEvent(), text, file)
);
export const saveCommand = command('unchecked', (text: string) => save(getRequestEvent(), text));

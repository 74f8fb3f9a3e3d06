import { escapeControls } from "../../src/core/escape.ts";

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

/** Markup that is trusted. Everything else that goes into a page is text. */
export class Html {
  readonly markup: string;

  constructor(markup: string) {
    this.markup = markup;
  }
}

type Content = Html | string | number | false | null | undefined | readonly Content[];

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(markupOf).join("");
  if (content === false || content === null || content === undefined) return "";
  return escapeControls(String(content)).replace(/[&<>"']/g, (char) => ENTITIES[char] ?? "");
}

/** A template whose values are escaped, for use between tags or in a quoted attribute. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(parts.map((part, index) => part.replace(/\n\s+/g, "\n") + markupOf(values[index])).join(""));
}

/** `2025-01-31 12:00:00`, with the milliseconds if they are wanted. */
export function timeOf(timestamp: string, precise = false): Html {
  return html`<time datetime="${timestamp}">${timestamp.slice(0, precise ? 23 : 19).replace("T", " ")}</time>`;
}

export function badge(tone: "good" | "warn" | "bad" | "none", text: string): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

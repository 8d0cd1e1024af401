// Once SvelteKit has started, it renders forms that the server never saw and resets the `action` of others. In an
// app without `watchSession`, this script tags those. It is the same on every page, so that a hash can allow it.
import {
  ACTION_ATTRIBUTE,
  HOLD_PARAMETER,
  SESSION_ATTRIBUTE,
  SESSION_HEADER,
  TAG_HEADER,
  TAG_PARAMETER
} from '../../protocol/page.js';
import { policyHash } from '../http/pages.js';

// In order, it:
// - takes the server's tags off the forms and the address, before SvelteKit sees either;
// - tags a native form while it is submitted, and the request of an enhanced or a remote one;
// - follows a change of user in this tab, but leaves the forms that are on the page to the earlier user.
// `watchSession` turns it off by removing the attribute.
export const FORM_SCRIPT = `{
let own=document.currentScript,{tag,path}=JSON.parse(own.getAttribute('${SESSION_ATTRIBUTE}')),sender,
owners=new WeakMap,send=fetch,proto=HTMLFormElement.prototype,submit=proto.submit,
isOn=()=>own.hasAttribute('${SESSION_ATTRIBUTE}'),
put=(element,name,value)=>value===null?element.removeAttribute(name):element.setAttribute(name,value),
address=location.href.replace(/[?&]${TAG_PARAMETER}=[\\w-]+(&${HOLD_PARAMETER}=\\w+)?(?=#|$)/,''),
mark=(form,button)=>{
let element=button?.hasAttribute('formaction')?button:form,name=element==form?'action':'formaction',
action=element.getAttribute(name),url=new URL(action||location.href,document.baseURI),user=owners.get(form)??tag;
if(!isOn()||!user||!url.href.startsWith(location.origin+path.slice(0,-7))||url.pathname.startsWith(path))return;
url.search+=(url.search&&'&')+'${TAG_PARAMETER}='+user;
put(element,name,url);setTimeout(put,0,element,name,action)
};
for(let element of document.querySelectorAll('[${ACTION_ATTRIBUTE}]')){
let action=element.getAttribute('${ACTION_ATTRIBUTE}');
element instanceof HTMLFormElement?put(element,'action',action||null):put(element,'formaction',action);
put(element,'${ACTION_ATTRIBUTE}',null)
}
if(address!=location.href)history.replaceState(history.state,'',address);
addEventListener('submit',event=>{sender=owners.get(event.target)??tag},true);
addEventListener('submit',event=>{event.defaultPrevented||mark(event.target,event.submitter)});
proto.submit=function(){mark(this);submit.call(this)};
window.fetch=async(input,init)=>{
if(!isOn())return send(input,init);
let headers=new Headers(init?.headers),isOurs=new URL(input.url??input,document.baseURI).origin==location.origin;
if(isOurs&&(sender??tag)&&init?.method=='POST'&&(headers.has('x-sveltekit-action')||headers.has('x-sveltekit-pathname'))){
headers.set('${TAG_HEADER}',sender??tag);sender=null;init={...init,headers}
}
let response=await send(input,init),next=isOurs&&JSON.parse(response.headers.get('${SESSION_HEADER}'))?.tag;
if(next&&next!=tag){for(let form of document.forms)owners.has(form)||owners.set(form,tag);tag=next}
return response
}}`.replaceAll('\n', '');

const SCRIPT_HASH = policyHash(FORM_SCRIPT);
const POLICY_HEADERS = ['content-security-policy', 'content-security-policy-report-only'];

/** Where SvelteKit's own script is allowed by its hash, ours is too. A hash anywhere else would turn 'unsafe-inline' off. */
export function allowFormScript(headers: Headers): void {
  for (const name of POLICY_HEADERS) {
    const policy = headers.get(name);
    if (policy) headers.set(name, policy.replace(/script-src[^;,]*'sha256-[^']+'/g, `$& ${SCRIPT_HASH}`));
  }
}

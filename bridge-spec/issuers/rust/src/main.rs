use std::{collections::HashMap, env};

use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::{Router, extract::Query, routing::get};
use axum_extra::extract::CookieJar;
use jsonwebtoken::{Algorithm, EncodingKey, Header, encode, get_current_timestamp};
use serde_json::json;

struct User {
    id: u64,
    email: String,
    roles: Vec<String>,
}

// Replace with your app's own session lookup. Return None for an inactive user.
fn current_user(cookies: &CookieJar) -> Option<User> {
    let session = cookies.get("session")?.value();
    (!session.is_empty() && session == env::var("DEMO_SESSION").ok()?).then(|| User {
        id: 42,
        email: "member@example.com".into(),
        roles: vec!["editors".into()],
    })
}

fn setting(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("{name} is not set"))
}

fn redirect(path: &str, fields: &[(&str, &str)]) -> Response {
    let query = serde_urlencoded::to_string(fields).expect("pairs of text always encode");
    let headers = [
        (header::LOCATION, format!("{path}?{query}")),
        (header::CACHE_CONTROL, "no-store".into()),
    ];
    (StatusCode::FOUND, headers).into_response()
}

async fn authorize(
    uri: Uri,
    cookies: CookieJar,
    query: Query<HashMap<String, String>>,
) -> Response {
    let field = |name: &str| query.get(name).map(String::as_str);
    let app = setting("APP_URL");
    if field("aud") != Some(&app) {
        return (StatusCode::BAD_REQUEST, "Unknown audience").into_response();
    }

    let (callback, next) = (format!("{app}/api/sso"), field("next").unwrap_or("/"));
    let Some(user) = current_user(&cookies) else {
        return match field("prompt") {
            Some("none") => redirect(&callback, &[("error", "login_required"), ("next", next)]),
            _ => redirect("/login", &[("next", &uri.to_string())]),
        };
    };

    let now = get_current_timestamp();
    let claims = json!({
        "iss": setting("SSO_ISSUER"), "aud": app, "sub": user.id.to_string(),
        "iat": now, "exp": now + 60, "jti": uuid::Uuid::new_v4().to_string(),
        "nonce": field("nonce"), "next": next, "email": user.email, "roles": user.roles,
    });
    let mut header = Header::new(Algorithm::HS256);
    header.typ = Some("sso+jwt".into());
    let key = EncodingKey::from_secret(setting("SSO_SECRET").as_bytes());
    match key.and_then(|key| encode(&header, &claims, &key)) {
        Ok(token) => redirect(&callback, &[("token", &token)]),
        Err(_) => (StatusCode::INTERNAL_SERVER_ERROR, "Could not sign").into_response(),
    }
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{}", setting("PORT"))).await?;
    axum::serve(listener, Router::new().route("/authorize", get(authorize))).await
}

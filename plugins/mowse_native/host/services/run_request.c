#include "services/run_request.h"
#include "posix/text.h"

enum { MAX_DEPTH = 32, HIGH_SURROGATE = 0xd800, LOW_SURROGATE = 0xdc00, SURROGATES = 0x400 };

/* A string is shorter once it is decoded, so `out` never passes `at`. */
struct json {
    const char *at;
    char *out;
};

static void skip_blanks(struct json *json) {
    while (*json->at == ' ' || *json->at == '\t' || *json->at == '\r' || *json->at == '\n')
        json->at++;
}

static bool take(struct json *json, const char *token) {
    skip_blanks(json);
    if (!starts_with(json->at, token))
        return false;
    json->at += strlen(token);
    return true;
}

static bool take_hex(struct json *json, uint32_t *code) {
    char digits[5] = "";
    const char *end = digits;
    for (size_t i = 0; i < 4 && *json->at; i++)
        digits[i] = *json->at++;
    return read_number(&end, 16, code) && end == digits + 4;
}

/* What follows \u. A lone low surrogate stands for a byte that is not part of any character. */
static bool take_character(struct json *json) {
    uint32_t code, low;
    if (!take_hex(json, &code) || !code)
        return false;
    if (code - LOW_SURROGATE < SURROGATES) {
        *json->out++ = (char)code;
        return code >= LOW_SURROGATE + 0x80 && code <= LOW_SURROGATE + 0xff;
    }
    if (code - HIGH_SURROGATE < SURROGATES) {
        if (*json->at != '\\' || !take(json, "\\u") || !take_hex(json, &low) ||
            low - LOW_SURROGATE >= SURROGATES)
            return false;
        code = 0x10000 + (code - HIGH_SURROGATE) * SURROGATES + low - LOW_SURROGATE;
    }
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};
    unsigned more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    *json->out++ = (char)(leads[more] | code >> 6 * more);
    while (more--)
        *json->out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
    return true;
}

static const char *take_string(struct json *json) {
    static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    const char *start = json->out, *escape;
    if (!take(json, "\""))
        return NULL;
    for (char letter; (letter = *json->at++) != '"';) {
        if (!letter || (letter == '\\' && !*json->at))
            return NULL;
        if (letter != '\\')
            *json->out++ = letter;
        else if ((escape = strchr(letters, *json->at++)) != NULL)
            *json->out++ = meanings[escape - letters];
        else if (json->at[-1] != 'u' || !take_character(json))
            return NULL;
    }
    *json->out++ = '\0';
    return start;
}

static bool take_strings(struct json *json, bool is_object, struct strings *strings) {
    const char *closer = is_object ? "}" : "]", *name;
    *strings = (struct strings){json->out, 0};
    if (!take(json, is_object ? "{" : "["))
        return false;
    for (; !take(json, closer); strings->count += is_object ? 2 : 1) {
        if ((strings->count && !take(json, ",")) || !(name = take_string(json)))
            return false;
        if (is_object && (!*name || strchr(name, '=') || !take(json, ":") || !take_string(json)))
            return false;
    }
    return true;
}

/* The value of a key that we do not know. Only its strings and its nesting are checked. */
static bool skip_value(struct json *json) {
    unsigned depth = 0;
    for (skip_blanks(json); depth || !strchr(",}", *json->at);) {
        char letter = *json->at;
        if (letter == '"' ? !take_string(json) : !*json->at++)
            return false;
        depth += letter == '[' || letter == '{';
        depth -= letter == ']' || letter == '}';
        if (depth > MAX_DEPTH)
            return false;
    }
    return true;
}

static bool take_size(struct json *json, const char *before, uint32_t *size) {
    if (!take(json, before))
        return false;
    skip_blanks(json);
    return read_number(&json->at, 10, size) && *size <= UINT16_MAX;
}

static bool take_member(struct json *json, struct run_request *request) {
    const char *key = take_string(json);
    if (!key || !take(json, ":"))
        return false;
    if (take(json, "null"))
        return true;
    if (same(key, "argv"))
        return take_strings(json, false, &request->argv);
    if (same(key, "env"))
        return take_strings(json, true, &request->env);
    if (same(key, "cwd"))
        return (request->cwd = take_string(json)) != NULL;
    if (same(key, "terminal"))
        return (request->terminal = take_string(json)) != NULL;
    if (same(key, "timeout"))
        return read_seconds(&json->at, &request->timeout);
    if (same(key, "window"))
        return take_size(json, "[", &request->rows) && take_size(json, ",", &request->columns) &&
               take(json, "]");
    return skip_value(json);
}

bool decode_run_request(char *json, size_t size, struct run_request *request) {
    struct json reader = {json, json};
    *request = (struct run_request){.cwd = "", .terminal = "", .rows = 24, .columns = 80};
    if (!take(&reader, "{"))
        return false;
    do {
        if (!take_member(&reader, request))
            return false;
    } while (take(&reader, ","));
    if (!take(&reader, "}"))
        return false;
    skip_blanks(&reader);
    return reader.at == json + size && request->argv.count;
}

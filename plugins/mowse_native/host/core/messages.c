#include "messages.h"

enum {
    COMMAND_REPLY = 32,
    EXECUTE_COMMAND = 34,
    CAT_ADD = 35,
    CAT_DELETE = 36,
    STATUS = 43,
    SYSTEM_ERROR = 45,
    REQUEST = 59,
    REPLY = 60,
    READY = 61,
};
enum { ACCEPT = ' ', REJECT = '!', COMMAND_ID_SIZE = 2, MAX_NOTICE = 2000, TAGGED_HEAD = 3 };
enum { TO_SYSTEM, TO_MAJOR, MINOR, FROM_SYSTEM, FROM_MAJOR };

bool messages_send(struct messages *messages, uint8_t major, uint8_t peer, uint8_t minor,
                   const uint8_t *head, size_t head_size, const void *data, size_t size) {
    uint8_t *payload = messages->carrier->context->scratch.first;
    if (size > MOWSE_MAX_MESSAGE)
        return false;
    memcpy(payload, (uint8_t[]){WORKSTATION, peer, minor, HOST, major}, MESSAGE_HEADER);
    if (head_size)
        memcpy(payload + MESSAGE_HEADER, head, head_size);
    if (size)
        memcpy(payload + MESSAGE_HEADER + head_size, data, size);
    return sender_queue(&messages->carrier->sender, BACKGROUND, payload,
                        MESSAGE_HEADER + head_size + size);
}

bool messages_answer(struct messages *messages, const struct mowse_event *to, bool accepted,
                     const void *data, size_t size) {
    if (to->request) {
        uint8_t head[ID_SIZE + 1] = {[ID_SIZE] = accepted ? ACCEPT : REJECT};
        little_put(head, to->id, ID_SIZE);
        return messages_send(messages, to->major, to->peer, REPLY, head, sizeof head, data, size);
    }
    if (accepted || to->peer == MOWSE_MAJOR || to->minor == MOWSE_FAIL || to->minor == SYSTEM_ERROR)
        return true;
    uint8_t from = messages_serve(messages, to->major) ? to->major : MOWSE_MAJOR;
    return messages_send(messages, from, to->peer, MOWSE_FAIL, NULL, 0, NULL, 0);
}

/* Send a notice or a status: `text`, and then `more`. */
static bool tell(struct messages *messages, uint8_t kind, uint8_t major, const char *text,
                 const void *more, size_t more_size) {
    struct context *context = messages->carrier->context;
    uint8_t *payload = context->scratch.first;
    size_t size = lesser_size(strlen(text), MAX_NOTICE);
    memcpy(payload, (uint8_t[]){kind, HOST, major}, TAGGED_HEAD);
    memcpy(payload + TAGGED_HEAD, text, size); /* NOLINT: a payload has no NUL */
    memcpy(payload + TAGGED_HEAD + size, more, more_size);
    return sender_queue(&messages->carrier->sender, FOREGROUND, payload,
                        lesser_size(TAGGED_HEAD + size + more_size, context->peer[TERM_PAYLOAD]));
}

bool messages_tell(struct messages *messages, uint8_t kind, uint8_t major, const char *text) {
    return tell(messages, kind, major, text, "", 0);
}

void messages_begin_session(struct messages *messages) {
    for (size_t at = 0; at < messages->own_count; at++)
        messages_send(messages, MOWSE_MAJOR, MOWSE_MAJOR, CAT_ADD,
                      (uint8_t[]){(uint8_t)(FIRST_MAJOR + at)}, 1, messages->own[at],
                      strlen(messages->own[at]));
    messages_send(messages, MOWSE_MAJOR, MOWSE_MAJOR, READY, NULL, 0, NULL, 0);
}

void messages_end_session(struct messages *messages) {
    messages->ready = false;
    memset(messages->peers, 0, sizeof messages->peers);
}

bool messages_serve(const struct messages *messages, uint8_t major) {
    return major >= FIRST_MAJOR && major < FIRST_MAJOR + messages->own_count;
}

uint8_t messages_find_peer(const struct messages *messages, const char *name) {
    for (size_t at = 0; at < MAJORS; at++)
        if (*name && !strcmp(messages->peers[at], name))
            return (uint8_t)(FIRST_MAJOR + at);
    return 0;
}

/* How much of the data is a name, which ends at a blank. */
static size_t name_size(const uint8_t *data, size_t size) {
    size_t length = 0;
    while (length < size && length < NAME_LIMIT && data[length] != ' ')
        length++;
    return length;
}

static void change_table(struct messages *messages, const struct mowse_event *message) {
    if (!message->size || message->data[0] < FIRST_MAJOR ||
        message->data[0] >= FIRST_MAJOR + MAJORS) {
        messages->carrier->context->meters.malformed_messages++;
        return;
    }
    char *name = messages->peers[message->data[0] - FIRST_MAJOR];
    size_t size = message->minor == CAT_ADD ? name_size(message->data + 1, message->size - 1) : 0;
    memcpy(name, message->data + 1, size);
    name[size] = '\0';
}

static void respond(struct messages *messages, const struct mowse_event *to, uint8_t minor) {
    bool served = messages_serve(messages, to->major);
    messages_send(messages, served ? to->major : MOWSE_MAJOR, to->peer, minor,
                  (uint8_t[]){served ? ACCEPT : REJECT}, 1, NULL, 0);
}

/* A request to MOWSE itself names the capability that it is for. */
static void take_connect(struct messages *messages, struct mowse_event *message) {
    size_t size = name_size(message->data, message->size);
    for (size_t at = 0; at < messages->own_count && message->major == MOWSE_MAJOR; at++)
        if (strlen(messages->own[at]) == size && !memcmp(messages->own[at], message->data, size))
            message->major = (uint8_t)(FIRST_MAJOR + at);
    if (message->major == MOWSE_MAJOR)
        tell(messages, NOTICE, MOWSE_MAJOR,
             "the native host runs no plugins: it takes --host python to start ", message->data,
             size);
    respond(messages, message, MOWSE_CONNECT_RESPONSE);
}

/* Handle a dedicated minor. True if the caller should see it too. */
static bool take_dedicated(struct messages *messages, struct mowse_event *message) {
    bool served = messages_serve(messages, message->major);
    switch (message->minor) {
    case CAT_ADD:
    case CAT_DELETE:
        change_table(messages, message);
        return false;
    case READY:
        message->kind = MOWSE_ATTACHED;
        served = !messages->ready, messages->ready = true;
        return served;
    case MOWSE_CONNECT:
        take_connect(messages, message);
        return messages_serve(messages, message->major);
    case MOWSE_DISCONNECT:
        respond(messages, message, MOWSE_DISCONNECT_RESPONSE);
        return served;
    case STATUS:
        messages_tell(messages, STATUS_REPLY, message->major,
                      served ? "running in the native host" : "there is no such capability");
        return false;
    case EXECUTE_COMMAND:
        messages_tell(messages, NOTICE, MOWSE_MAJOR,
                      "the native host has no execute_command: use `mowse run`");
        if (message->size >= COMMAND_ID_SIZE)
            messages_send(messages, MOWSE_MAJOR, message->peer, COMMAND_REPLY, message->data,
                          COMMAND_ID_SIZE, (uint8_t[]){REJECT}, 1);
        return false;
    case MOWSE_FAIL:
    case MOWSE_CONNECT_RESPONSE:
    case MOWSE_DISCONNECT_RESPONSE:
        return served;
    case REPLY: /* this host asks nothing */
        return false;
    default:
        messages_answer(messages, message, false, NULL, 0);
        return false;
    }
}

bool messages_receive(struct messages *messages, const uint8_t *payload, size_t size,
                      struct mowse_event *event) {
    static const char unserved[] = "NoSuchCapability the native host has no such capability";
    if (size < MESSAGE_HEADER || payload[TO_SYSTEM] != HOST ||
        payload[FROM_SYSTEM] != WORKSTATION) {
        messages->carrier->context->meters.malformed_messages++;
        return false;
    }
    *event = (struct mowse_event){MOWSE_MESSAGE,           payload + MESSAGE_HEADER,
                                  size - MESSAGE_HEADER,   .major = payload[TO_MAJOR],
                                  .minor = payload[MINOR], .peer = payload[FROM_MAJOR]};
    bool served = messages_serve(messages, event->major);
    if (event->minor == REQUEST && size >= MESSAGE_OVERHEAD) {
        event->request = true, event->minor = event->data[ID_SIZE];
        event->id = little_get(event->data, ID_SIZE);
        event->data = payload + MESSAGE_OVERHEAD, event->size = size - MESSAGE_OVERHEAD;
    } else if (event->minor < MOWSE_FIRST_OWN_MINOR) {
        return take_dedicated(messages, event);
    }
    if (served && event->minor >= MOWSE_FIRST_OWN_MINOR)
        return true;
    messages_answer(messages, event, false, unserved, sizeof unserved - 1);
    return false;
}

// rtmap's ${name} operator, for mpv (--vo=gpu-next) and FFmpeg's libplacebo filter. MIT licence.
// Made by shaders/build.py from shaders/source. To change a setting where the player offers no
// way to, edit the number under its PARAM.

${parameters}
//!BUFFER STATE
//!VAR vec4 area
//!VAR vec4 area_before
//!VAR vec4 targets
//!VAR vec4 targets_before
//!VAR vec4 lags
//!VAR vec4 lags_before
//!VAR vec4 held
//!VAR vec4 held_before
//!VAR vec4 logs
//!VAR vec4 logs_before
//!VAR vec4 faded
//!VAR vec3 curve
//!VAR float shoulder
//!VAR vec2 limits
//!VAR vec2 source_size
//!VAR ivec2 picture_size
//!VAR float key
//!VAR float middle_key
//!VAR float own
//!VAR float motion
//!VAR float motion_before
//!VAR float last_shape
//!VAR float flash_age
//!VAR float last_time
//!VAR float maps_keep
//!VAR float linear_evidence
//!VAR int is_hdr
//!VAR int started
//!VAR int remembers
//!VAR int returned
//!VAR float signature[64]
//!VAR float signature_before[64]
//!VAR float trend[64]
//!STORAGE
${zeros}

//!BUFFER RESULT
//!VAR vec4 last_keys[7200]
//!VAR uint picture[${MOST_PIXELS}]
//!STORAGE

${measure}
${maps}
//!HOOK SCALED
//!BIND HOOKED
//!BIND THUMBNAIL
//!BIND STATE
//!SAVE NOTHING
//!WIDTH 1
//!HEIGHT 1
//!COMPUTE 1 1 1 1
//!DESC rtmap: find the scaler's light

${light}
// The player scales in linear light or not, as it sees fit, and does not say which.
void hook() {
    vec2 scatter = vec2(0), bias = vec2(0);
    for (int i = 0; i < 64; i++) {
        vec2 place = (tex_offset + (vec2(i % 8, i / 8) + 0.5) / 8.0 * input_size) / source_size;
        vec2 cell = floor(place * vec2(${COLUMNS}, ${ROWS}));
        vec4 scaled = HOOKED_tex((sampled_pixel(cell, source_size) - tex_offset) / input_size);
        vec2 guesses = vec2(largest(to_bt709(delinearize(scaled))), largest(to_bt709(scaled)));
        float known = largest(texelFetch(THUMBNAIL_raw, ivec2(cell), 0).rgb);
        vec2 errors = log2((guesses + 0.001) / (known + 0.001));
        scatter += abs(errors), bias += errors;
    }
    vec2 misfit = scatter + abs(bias);
    float earlier = is_hdr != 0 && ivec2(HOOKED_size) == picture_size ? linear_evidence : 0.0;
    linear_evidence = misfit.y - misfit.x + 0.9 * earlier;
    picture_size = ivec2(HOOKED_size);
    if (picture_size.x * picture_size.y > ${MOST_PIXELS}) is_hdr = 0;
}

//!HOOK SCALED
//!BIND HOOKED
//!BIND STATE
//!BIND RESULT
//!BIND KEYS
//!COMPUTE 16 16
//!DESC rtmap: ${name}

${light}
void hook() {
    ivec2 pixel = ivec2(gl_GlobalInvocationID);
    if (any(greaterThanEqual(pixel, picture_size))) return;
    vec4 given = texelFetch(HOOKED_raw, pixel, 0) * HOOKED_mul;
    // The player's own tone mapping gets only black to work on.
    imageStore(out_image, pixel, is_hdr == 0 ? given : vec4(0, 0, 0, given.a));
    if (is_hdr == 0) return;
    vec3 rgb = to_bt709(linear_evidence > 0.0 ? delinearize(given) : given);
    float value = largest(rgb);
    vec2 place = (tex_offset + (vec2(pixel) + 0.5) * HOOKED_pt * input_size) / source_size;
    vec3 maps = KEYS_tex((place - area.xy) / (area.zw - area.xy)).rgb;
${tone}
    // The shoulder ends at white. Pale and very bright colours take white in it.
    vec3 shown = rgb * gain;
    float top = value * gain, least = min(min(shown.r, shown.g), shown.b);
    float over = max(top - shoulder, 0.0), paleness = min(least / top / ${PURE_SHARE}, 1.0);
    float hot = mix(${PURE_HOT_LUMINANCE}, ${HOT_LUMINANCE}, paleness);
    float heat = max(dot(rgb, vec3(0.2126, 0.7152, 0.0722)) - hot, 0.0) * top;
    heat *= min(heat * ${HEAT_ONSET}, 1.0);
    float white = over * least * ${PALING_RATE} + heat * ${HEAT_RATE};
    float lack = (top - shown.b) / (top + white);
    shown.b -= white * ${BLUE_LAG} * lack * lack;
    shown = (shown + white) / (top + white) * (top - over * over / (over + 1.0 - shoulder));
    float black = ${DISPLAY_BLACK}, power = 1.0 / ${GAMMA};
    vec2 ends = pow(vec2(0, 1) + black, vec2(power));
    vec3 signal = (pow(shown + black, vec3(power)) - ends.x) / (ends.y - ends.x);
    uvec3 codes = uvec3(clamp(signal, 0.0, 1.0) * vec3(2047, 2047, 1023) + 0.5);
    picture[pixel.y * picture_size.x + pixel.x] = codes.r | codes.g << 11 | codes.b << 22;
}

//!HOOK OUTPUT
//!BIND HOOKED
//!BIND STATE
//!BIND RESULT
//!DESC rtmap: show the result

// The result waits in a buffer, because a player that redraws a frame keeps no saved texture.
// PREOUTPUT would spare the encoding, but in libplacebo 7.349 a hook there breaks rotation.
vec4 hook() {
    vec4 black = HOOKED_texOff(0);
    if (is_hdr == 0) return black;
    vec2 place = ivec2(HOOKED_size) == picture_size ? HOOKED_pos : HOOKED_pos.yx;
    ivec2 pixel = min(ivec2(place * vec2(picture_size)), picture_size - 1);
    uint word = picture[pixel.y * picture_size.x + pixel.x];
    vec3 rgb = vec3(word & 2047u, word >> 11 & 2047u, word >> 22) / vec3(2047, 2047, 1023);
    // What the player has made of black tells its range, and whether it wants RGB or Y'CbCr.
    vec3 levels = (black.r > 0.04 ? vec3(16, 219, 224) : vec3(0, 255, 255)) / 255.0;
    if (black.g < 0.25) return vec4(levels.x + rgb * levels.y, black.a);
    float luma = dot(rgb, vec3(0.2126, 0.7152, 0.0722));
    vec2 chroma = (rgb.br - luma) / vec2(1.8556, 1.5748);
    return vec4(levels.x + luma * levels.y, 128.0 / 255.0 + chroma * levels.z, black.a);
}

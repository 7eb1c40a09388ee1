// rtmap's storm operator, for mpv (--vo=gpu-next) and FFmpeg's libplacebo filter. MIT licence.
// Made by shaders/build.py from shaders/source. To change a setting where the player offers no
// way to, edit the number under its PARAM.

//!PARAM a_keys
//!DESC The curve's midpoint, in keys
//!TYPE float
//!MINIMUM 0.01
//!MAXIMUM 1000.0
10.0

//!PARAM exposure
//!DESC Brighter, or darker if negative, in stops
//!TYPE float
//!MINIMUM -16.0
//!MAXIMUM 16.0
0.0

//!PARAM adaptation
//!DESC 0 is a fixed curve; 1 adapts fully
//!TYPE float
//!MINIMUM 0.0
//!MAXIMUM 1.0
0.2

//!PARAM smoothing
//!DESC How slowly it adapts, in seconds
//!TYPE float
//!MINIMUM 0.0
//!MAXIMUM 3600.0
0.8

//!PARAM fps
//!DESC The frame rate, where the player does not set PTS
//!TYPE float
//!MINIMUM 1.0
//!MAXIMUM 1000.0
25.0

//!PARAM PTS
//!DESC The frame's time; mpv sets it
//!TYPE DYNAMIC float
//!MINIMUM -1000000000.0
//!MAXIMUM 1000000000.0
0.0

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
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
000000000000000000000000000000000000000000000000000000000000000000000000
0000000000000000000000000000000000000000000000000000000000000000

//!BUFFER RESULT
//!VAR vec4 last_keys[7200]
//!VAR uint picture[14745600]
//!STORAGE

//!HOOK MAIN
//!BIND HOOKED
//!SAVE THUMBNAIL
//!WIDTH 160
//!HEIGHT 90
//!COMPONENTS 4
//!DESC rtmap: thumbnail

// Diffuse white is 1. HLG, known by its shape, is rendered for a 1,000-nit display with a true
// black (ITU-R BT.2100); the player would render it for its own.
vec3 to_light(vec4 coded) {
    if (abs(linearize(vec4(0.75)).g / linearize(vec4(1)).g - 0.2) > 0.05)
        return linearize(clamp(coded, 0.0, 1.0)).rgb;
    vec3 e = clamp(coded.rgb, 0.0, 1.1);
    vec3 upper = (exp((e - 0.55991073) / 0.17883277) + 0.28466892) / 12.0;
    vec3 scene = mix(e * e / 3.0, upper, step(0.5, e));
    float luminance = max(dot(scene, vec3(0.2627, 0.678, 0.0593)), 1e-9);
    return scene * pow(luminance, 1.2 - 1.0) * 1000.0 / 203.0;
}

// From BT.2020, at constant perceived hue, as in rtmap/pixels/unpack.py.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(
        1.660491, -0.5876411, -0.07284986,
        -0.1245505, 1.1329, -0.008349423,
        -0.01815076, -0.1005789, 1.11873);
    float value = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)), edge = value * 0.002;
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    float grey = beyond * beyond / (value * 0.1 + beyond);
    rgb.gb -= max(grey * vec2(0.4, 0.27) - max(rgb.gb, 0.0), 0.0);
    return max(rgb + grey, edge * edge / (edge + beyond)) * value / (value + grey * (1.0 - 0.4));
}

float largest(vec3 rgb) { return max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)); }

// An uneven place in a cell of the thumbnail, so that no pattern can beat against the grid.
vec2 sampled_pixel(vec2 cell, vec2 size) {
    vec2 place = fract(vec2(dot(cell, vec2(0.7548777, 0.5698403)), cell.y * 0.7548777) + 0.5);
    return floor((cell + 0.05 + 0.9 * place) / vec2(160, 90) * size) + 0.5;
}

vec4 hook() {
    vec2 pixel = sampled_pixel(floor(HOOKED_pos * vec2(160, 90)), HOOKED_size);
    // Less what shared chroma may wrongly add, as in rtmap/pixels/sampling.py.
    vec4 own = HOOKED_tex(pixel * HOOKED_pt);
    vec4 around = HOOKED_tex((floor(pixel / 2.0) * 2.0 + 1.0) * HOOKED_pt);
    vec2 lumas = vec3(0.2627, 0.678, 0.0593) * mat2x3(own.rgb, around.rgb);
    own.rgb -= clamp(lumas.x - lumas.y, 0.0, max(largest(own.rgb) - lumas.x, 0.0));
    vec3 rgb = to_bt709(own);
    return vec4(rgb, log2(largest(rgb)));
}

//!HOOK MAIN
//!BIND HOOKED
//!BIND THUMBNAIL
//!BIND STATE
//!SAVE NOTHING
//!WIDTH 1
//!HEIGHT 1
//!COMPUTE 1 1 256 1
//!DESC rtmap: measure and smooth

// Levels are log2 of max(R, G, B), with diffuse white at 0.
const ivec2 SIZE = ivec2(160, 90), CELL = SIZE / 8;
const int SAMPLES = 160 * 90, BINS = 512;
const float BLACK = -13.30919, BIN = (6.0 - BLACK) / float(BINS);
shared uint histogram[BINS], lit_in_line[160 + 90];
shared float now[64], change[64], middle_change;
shared vec2 moments[256];
shared vec4 found;
shared float keep, seconds, pace, fading_out, lit, ceiling, target_key;

float ramp(float x, vec2 ends) { return clamp((x - ends.x) / (ends.y - ends.x), 0.0, 1.0); }

vec4 sample_in(vec4 part, ivec2 cell) {
    vec2 place = mix(part.xy, part.zw, (vec2(cell) + 0.5) / vec2(SIZE));
    return texelFetch(THUMBNAIL_raw, ivec2(place * vec2(SIZE)), 0);
}

// Where the picture starts and ends along one side. Black bars come in pairs of one width.
vec2 between_bars(int first, int count) {
    uint most = 0u;
    for (int i = 0; i < count; i++) most = max(most, lit_in_line[first + i]);
    int before = 0, after = 0;
    while (float(lit_in_line[first + before]) <= 0.3 * float(most)) before++;
    while (float(lit_in_line[first + count - 1 - after]) <= 0.3 * float(most)) after++;
    if (abs(before - after) > 2 || float(max(before, after)) > 0.4 * float(count))
        return vec2(0, 1);
    return vec2(before, count - after) / float(count);
}

// Finds fades, as in rtmap/scene/edits.py.
void find_pace(bool cut) {
    vec3 products = vec3(0);
    vec2 means = vec2(0), sums = vec2(0);
    float steady[64], kept = exp(-seconds / 0.15);
    for (int i = 0; i < 64; i++) {
        float rate = clamp(change[i] / seconds, -1.5, 1.5);
        products += vec3(rate * trend[i], rate * rate, trend[i] * trend[i]);
        steady[i] = min(abs(rate), abs(trend[i]));
        trend[i] = mix(rate, trend[i], kept);
        means += vec2(now[i], change[i]) / 64.0;
    }
    float likeness = products.x / sqrt(products.y * products.z + 1e-14), fade = 0.0;
    for (int i = 0; i < 64; i++) {
        int rank = 0;
        for (int j = 0; j < 64; j++) rank += int(steady[j] < steady[i]);
        if (rank <= int(0.6 * 64.0)) fade = max(fade, steady[i]);
        sums += (now[i] - means.x) * vec2(change[i], now[i] - means.x);
    }
    fade *= ramp(likeness, vec2(0.93, 1)) / 0.22;
    pace = 1.0 + fade * fade * fade * fade;
    if (!cut && means.y < 0.0 && sums.x / (sums.y + 1e-14) < -means.y * 0.05)
        fading_out = 1.0 - 1.0 / pace, pace = 1.0;
}

// Tells a cut from a flash, and gives whether the smoothing goes on.
bool advance() {
    seconds = PTS > last_time && started != 0 ? PTS - last_time : 1.0 / fps;
    last_time = PTS, flash_age += seconds, pace = 1.0, fading_out = 0.0;
    float moved = 0.0, shape = 0.0, from_before = 0.0;
    for (int i = 0; i < 64; i++) {
        moved += abs(change[i]) / 64.0;
        shape += abs(change[i] - middle_change) / 64.0;
        from_before += abs(now[i] - signature_before[i]) / 64.0;
    }
    returned = int(started != 0 && remembers != 0 && from_before < 0.5 * max(moved, 0.25));
    if (started == 0 || returned != 0) for (int i = 0; i < 64; i++) trend[i] = 0.0;
    if (started == 0) return false;
    if (returned != 0) {
        area = area_before, targets = targets_before, lags = lags_before, held = held_before;
        logs = logs_before, motion = motion_before, remembers = 0;
        return true;
    }
    if (flash_age > 0.45) remembers = 0;
    if (moved > max(0.25 + motion, 3.0 * motion) && remembers == 0) {
        area_before = area, targets_before = targets, lags_before = lags, held_before = held;
        logs_before = logs, motion_before = motion, remembers = 1, flash_age = 0.0;
        for (int i = 0; i < 64; i++) signature_before[i] = signature[i];
    }
    bool cut = abs(middle_change) > 2.5
        || shape > max(0.6, 3.0 * max(motion, last_shape));
    last_shape = cut ? 0.0 : shape;
    motion = mix(shape, motion, exp(-seconds / 0.15));
    find_pace(cut);
    return !cut;
}

float percentile(float percent) {
    float wanted = lit * percent / 100.0;
    for (int i = 0; i < BINS; i++) {
        float count = float(histogram[i]);
        if (count > 0.0 && wanted <= count) return BLACK + BIN * (float(i) + wanted / count);
        wanted -= count;
    }
    return BLACK;
}

float level_of(int bin) { return BLACK + BIN * (float(bin) + 0.5); }

void count_lit() {
    lit = 0.0;
    for (int i = 0; i < BINS; i++) lit += float(histogram[i]);
}

void measure_key() {
    count_lit();
    float low = percentile(2.0), high = percentile(95.0), total = 0.0;
    for (int i = 0; i < BINS; i++) total += float(histogram[i]) * clamp(level_of(i), low, high);
    float prior = (float(SAMPLES) - lit) * 0.15;
    key = lit > 0.0 ? total / lit : BLACK;
    target_key = (total + prior * -2.758445) / (lit + prior);
    limits = vec2(percentile(1.0) - 1.0, percentile(99.0) + 1.0);
    ceiling = exp2(percentile(95.0));
    for (int i = 0; i < BINS; i++) histogram[i] = 0u;
}

// As in rtmap/scene/percentiles.py.
struct Percentiles { float middle, low, high, peak, top; };

float mean_between(vec2 ranks) {
    float total = 0.0;
    for (int i = 0; i < 8; i++) total += percentile(100.0 * mix(ranks.x, ranks.y, (float(i) + 0.5) / 8.0));
    return total / 8.0;
}

float middle_weight(int bin) {
    return float(histogram[bin]) * (1.0 / (1.0 + exp2(4.0 * level_of(bin))) + 0.001);
}

Percentiles measure_percentiles() {
    count_lit();
    if (lit == 0.0) return Percentiles(BLACK, BLACK, BLACK, BLACK, BLACK);
    float total = 0.0;
    for (int i = 0; i < BINS; i++) total += middle_weight(i);
    vec4 ranks = vec4(0.3, 0.42, 0.58, 0.7) * total, under = vec4(0);
    float outlying = percentile(100.0 * 0.99) + 1.0, usual = 0.0, passed = 0.0;
    for (int i = 0; i < BINS; i++) {
        under += clamp(ranks - passed, 0.0, middle_weight(i)) * level_of(i);
        passed += middle_weight(i);
        if (level_of(i) < outlying) usual += float(histogram[i]);
    }
    vec2 middle = (under.yw - under.xz) / (ranks.yw - ranks.xz);
    float peak = mean_between(vec2(0.97, 0.995) * usual / lit);
    return Percentiles((middle.x + middle.y) / 2.0, middle.x, middle.y, peak, mean_between(vec2(0.998, 0.9995)));
}

void count_level(float level) {
    if (level > BLACK) atomicAdd(histogram[min(int((level - BLACK) / BIN), BINS - 1)], 1u);
}

// The curve for one frame, as in rtmap/look/fit.py: its dimming, knee and reach.
vec3 fit(Percentiles tones) {
    float peak = max(tones.peak, 0.0);
    float allowed = 3.0 * (tones.high - tones.low);
    float sunlit = min(min(tones.high - (-3.0), allowed), peak - 0.6);
    float glaring = min(tones.low + min(allowed, -log2(0.68)), peak);
    float dimming = max(max(sunlit, glaring), 0.0) - 0.6 * ramp(tones.middle, vec2(-7.5, -8.75));
    float knee = clamp(exp2(tones.low - dimming), 0.05, 0.68);
    float white = peak + clamp(max(tones.top - peak, sunlit / 2.0), 0.0, 0.75);
    return vec3(dimming, knee, exp2(-white));
}

// Puts the user's controls into the smoothed curve. `scale` is the operator's midpoint, in keys.
void grade(vec3 fitted, float smoothed_key, float scale) {
    float follows = min(adaptation / 0.2, 1.0);
    own = (follows + ramp(adaptation, vec2(0.2, 1))) / 2.0;
    fitted = mix(vec3(0, 0.05, 0.1691667), fitted, follows);
    float levelling = max(adaptation, 0.5) * (smoothed_key - (-3.343408));
    float dimming = mix(fitted.x, levelling, ramp(adaptation, vec2(0.2, 0.5)));
    float least = exp2(dimming - exposure) * pow(scale / 10.0, own);
    float reach = min(fitted.z * least, 1.0), slope = (1.0 - reach) / (1.0 - fitted.y * reach);
    curve = vec3(least, least * (1.0 - slope * fitted.y), slope);
    shoulder = 0.995 - 4.0 * 0.07 * slope * (1.0 - slope);
}

// Smooths as rtmap/scene/temporal.py does, but the long mean that holds the curve is a filter.
void plan(Percentiles tones) {
    float kept = keep > 0.0 ? pow(keep, min(pace, 4.0)) : 0.0;
    vec3 own_fit = fit(tones);
    vec3 released = own_fit + (keep > 0.0 ? faded.xyz * exp(-seconds / 0.25) : vec3(0));
    vec4 fitted = vec4(mix(released, targets.xyz, keep > 0.0 ? fading_out : 0.0), target_key);
    faded.xyz = fitted.xyz - own_fit;
    lags = (lags + (targets - fitted) / pace) * kept;
    targets = fitted;
    vec4 smoothed = fitted + lags;
    held = mix(fitted, held, keep > 0.0 ? pow(keep, 2.0 * pace / 6.0) : 0.0);
    vec2 mean = vec2(0);
    for (int i = 0; i < 256; i++) mean += moments[i] / float(3 * SAMPLES);
    vec2 own_logs = log(1.0 + vec2(mean.x, max(mean.y - mean.x * mean.x, 0.0)));
    logs = vec4(own_logs, (logs.zw + (logs.xy - own_logs) / pace) * kept);
    vec2 moment = exp(logs.xy + logs.zw) - 1.0;
    float scale = a_keys;
    grade(clamp(held.xyz, smoothed.xyz - vec3(0.08, 0.04, 0.03), smoothed.xyz + vec3(0.08, 0.04, 0.03)), smoothed.w, scale);
    middle_key = tones.middle, maps_keep = kept / pace;
}

void hook() {
    int me = int(gl_LocalInvocationIndex);
    bool hdr = linearize(vec4(1)).g > 2.0;
    if (me == 0) is_hdr = int(hdr), source_size = HOOKED_size;
    if (!hdr) {
        started = 0;
        return;
    }
    for (int i = me; i < BINS; i += 256) histogram[i] = 0u;
    if (me < 160 + 90) lit_in_line[me] = 0u;
    barrier();
    for (int i = me; i < SAMPLES; i += 256) {
        if (texelFetch(THUMBNAIL_raw, ivec2(i % 160, i / 160), 0).a > BLACK) {
            atomicAdd(lit_in_line[i % 160], 1u);
            atomicAdd(lit_in_line[160 + i / 160], 1u);
        }
    }
    barrier();
    if (me == 0) {
        uint any_lit = 0u;
        for (int i = 0; i < 160; i++) any_lit |= lit_in_line[i];
        found = vec4(0, 0, 1, 1);
        if (any_lit != 0u) found = vec4(between_bars(0, 160), between_bars(160, 90)).xzyw;
    }
    barrier();
    if (me < 64) {
        float total = 0.0;
        for (int i = 0; i < CELL.x * CELL.y; i++) {
            ivec2 cell = ivec2(me % 8, me / 8) * CELL + ivec2(i % CELL.x, i / CELL.x);
            total += max(sample_in(found, cell).a, BLACK + 3.0);
        }
        now[me] = total / float(CELL.x * CELL.y);
        change[me] = now[me] - signature[me];
    }
    barrier();
    if (me < 64) {
        int rank = 0;
        for (int i = 0; i < 64; i++)
            rank += int(change[i] < change[me] || (change[i] == change[me] && i < me));
        if (rank == 32) middle_change = change[me];
    }
    barrier();
    if (me == 0) {
        keep = advance() && smoothing > 0.0 ? exp(-seconds / smoothing) : 0.0;
        area = found = mix(found, area, keep);
        started = 1;
        for (int i = 0; i < 64; i++) signature[i] = now[i];
    }
    barrier();
    for (int i = me; i < SAMPLES; i += 256) count_level(sample_in(found, ivec2(i % 160, i / 160)).a);
    barrier();
    if (me == 0) measure_key();
    memoryBarrierBuffer();
    barrier();
    vec2 sums = vec2(0);
    for (int i = me; i < SAMPLES; i += 256) {
        vec4 light = sample_in(found, ivec2(i % 160, i / 160));
        float luminance = max(dot(light.rgb, vec3(0.2126, 0.7152, 0.0722)), 1e-9);
        count_level(max(log2(luminance), light.a - log2(1.65)));
        vec3 rgb = min(light.rgb, ceiling) * exp2(-key);
        sums += vec2(rgb.r + rgb.g + rgb.b, dot(rgb, rgb));
    }
    moments[me] = sums;
    barrier();
    if (me == 0) plan(measure_percentiles());
}

//!HOOK MAIN
//!BIND THUMBNAIL
//!BIND STATE
//!BIND HOOKED
//!SAVE ROWS
//!WIDTH 80
//!HEIGHT 45
//!COMPONENTS 4
//!DESC rtmap: local keys, across

vec4 hook() {
    if (is_hdr == 0) return vec4(0);
    vec2 size = HOOKED_size * (area.zw - area.xy);
    ivec3 reach = ivec3(floor(min(size.x, size.y) / vec3(1.0, 4.0, 16.0)) * 80.0 / size.x) / 2;
    ivec2 cell = ivec2(HOOKED_pos * vec2(80, 45));
    vec3 total = vec3(0);
    for (int i = -reach.x; i <= reach.x; i++) {
        int column = cell.x + i < 0 ? -1 - cell.x - i : min(cell.x + i, 159 - cell.x - i);
        float level = 0.0;
        for (int k = 0; k < 4; k++) {
            vec2 place = (vec2(2 * column + k % 2, 2 * cell.y + k / 2) + 0.5) / vec2(160, 90);
            ivec2 at = ivec2(mix(area.xy, area.zw, place) * vec2(160, 90));
            level += clamp(texelFetch(THUMBNAIL_raw, at, 0).a, limits.x, limits.y) / 4.0;
        }
        total += min(level - middle_key, 2.0) * step(vec3(abs(i)), vec3(reach));
    }
    return vec4(total / vec3(2 * reach + 1), 0);
}

//!HOOK MAIN
//!BIND ROWS
//!BIND STATE
//!BIND RESULT
//!BIND HOOKED
//!SAVE KEYS
//!WIDTH 80
//!HEIGHT 45
//!COMPONENTS 4
//!COMPUTE 16 15
//!DESC rtmap: local keys, down

void hook() {
    if (is_hdr == 0) return;
    vec2 size = HOOKED_size * (area.zw - area.xy);
    ivec3 reach = ivec3(floor(min(size.x, size.y) / vec3(1.0, 4.0, 16.0)) * 45.0 / size.y) / 2;
    ivec2 cell = ivec2(gl_GlobalInvocationID);
    vec3 keys = vec3(0);
    for (int i = -reach.x; i <= reach.x; i++) {
        int row = cell.y + i < 0 ? -1 - cell.y - i : min(cell.y + i, 89 - cell.y - i);
        keys += texelFetch(ROWS_raw, ivec2(cell.x, row), 0).rgb * step(vec3(abs(i)), vec3(reach));
    }
    keys /= vec3(2 * reach + 1);
    // The smoothed keys never lag far, so that moving things leave no trail.
    int index = cell.y * 80 + cell.x;
    // The second half of the array has those from before a flash.
    if (remembers != 0 && flash_age == 0.0) last_keys[index + 3600] = last_keys[index];
    if (returned != 0) last_keys[index] = last_keys[index + 3600];
    if (maps_keep > 0.0)
        keys += clamp((last_keys[index].rgb - keys) * maps_keep, -0.15, 0.15);
    last_keys[index] = vec4(keys, 0);
    imageStore(out_image, cell, vec4(exp2(keys * own), 0));
}

//!HOOK SCALED
//!BIND HOOKED
//!BIND THUMBNAIL
//!BIND STATE
//!SAVE NOTHING
//!WIDTH 1
//!HEIGHT 1
//!COMPUTE 1 1 1 1
//!DESC rtmap: find the scaler's light

// Diffuse white is 1. HLG, known by its shape, is rendered for a 1,000-nit display with a true
// black (ITU-R BT.2100); the player would render it for its own.
vec3 to_light(vec4 coded) {
    if (abs(linearize(vec4(0.75)).g / linearize(vec4(1)).g - 0.2) > 0.05)
        return linearize(clamp(coded, 0.0, 1.0)).rgb;
    vec3 e = clamp(coded.rgb, 0.0, 1.1);
    vec3 upper = (exp((e - 0.55991073) / 0.17883277) + 0.28466892) / 12.0;
    vec3 scene = mix(e * e / 3.0, upper, step(0.5, e));
    float luminance = max(dot(scene, vec3(0.2627, 0.678, 0.0593)), 1e-9);
    return scene * pow(luminance, 1.2 - 1.0) * 1000.0 / 203.0;
}

// From BT.2020, at constant perceived hue, as in rtmap/pixels/unpack.py.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(
        1.660491, -0.5876411, -0.07284986,
        -0.1245505, 1.1329, -0.008349423,
        -0.01815076, -0.1005789, 1.11873);
    float value = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)), edge = value * 0.002;
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    float grey = beyond * beyond / (value * 0.1 + beyond);
    rgb.gb -= max(grey * vec2(0.4, 0.27) - max(rgb.gb, 0.0), 0.0);
    return max(rgb + grey, edge * edge / (edge + beyond)) * value / (value + grey * (1.0 - 0.4));
}

float largest(vec3 rgb) { return max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)); }

// An uneven place in a cell of the thumbnail, so that no pattern can beat against the grid.
vec2 sampled_pixel(vec2 cell, vec2 size) {
    vec2 place = fract(vec2(dot(cell, vec2(0.7548777, 0.5698403)), cell.y * 0.7548777) + 0.5);
    return floor((cell + 0.05 + 0.9 * place) / vec2(160, 90) * size) + 0.5;
}

// The player scales in linear light or not, as it sees fit, and does not say which.
void hook() {
    vec2 scatter = vec2(0), bias = vec2(0);
    for (int i = 0; i < 64; i++) {
        vec2 place = (tex_offset + (vec2(i % 8, i / 8) + 0.5) / 8.0 * input_size) / source_size;
        vec2 cell = floor(place * vec2(160, 90));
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
    if (picture_size.x * picture_size.y > 14745600) is_hdr = 0;
}

//!HOOK SCALED
//!BIND HOOKED
//!BIND STATE
//!BIND RESULT
//!BIND KEYS
//!COMPUTE 16 16
//!DESC rtmap: storm

// Diffuse white is 1. HLG, known by its shape, is rendered for a 1,000-nit display with a true
// black (ITU-R BT.2100); the player would render it for its own.
vec3 to_light(vec4 coded) {
    if (abs(linearize(vec4(0.75)).g / linearize(vec4(1)).g - 0.2) > 0.05)
        return linearize(clamp(coded, 0.0, 1.0)).rgb;
    vec3 e = clamp(coded.rgb, 0.0, 1.1);
    vec3 upper = (exp((e - 0.55991073) / 0.17883277) + 0.28466892) / 12.0;
    vec3 scene = mix(e * e / 3.0, upper, step(0.5, e));
    float luminance = max(dot(scene, vec3(0.2627, 0.678, 0.0593)), 1e-9);
    return scene * pow(luminance, 1.2 - 1.0) * 1000.0 / 203.0;
}

// From BT.2020, at constant perceived hue, as in rtmap/pixels/unpack.py.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(
        1.660491, -0.5876411, -0.07284986,
        -0.1245505, 1.1329, -0.008349423,
        -0.01815076, -0.1005789, 1.11873);
    float value = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)), edge = value * 0.002;
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    float grey = beyond * beyond / (value * 0.1 + beyond);
    rgb.gb -= max(grey * vec2(0.4, 0.27) - max(rgb.gb, 0.0), 0.0);
    return max(rgb + grey, edge * edge / (edge + beyond)) * value / (value + grey * (1.0 - 0.4));
}

float largest(vec3 rgb) { return max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)); }

// An uneven place in a cell of the thumbnail, so that no pattern can beat against the grid.
vec2 sampled_pixel(vec2 cell, vec2 size) {
    vec2 place = fract(vec2(dot(cell, vec2(0.7548777, 0.5698403)), cell.y * 0.7548777) + 0.5);
    return floor((cell + 0.05 + 0.9 * place) / vec2(160, 90) * size) + 0.5;
}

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
    float divisor = max(curve.y + curve.z * value, curve.x), midpoint = max(divisor - value, 0.0);
    float gain = dot(1.0 / (divisor + midpoint * (maps - 1.0)), vec3(0.3333333, 0.3333333, 0.3333333));
    // The shoulder ends at white. Pale and very bright colours take white in it.
    vec3 shown = rgb * gain;
    float top = value * gain, least = min(min(shown.r, shown.g), shown.b);
    float over = max(top - shoulder, 0.0), paleness = min(least / top / 0.04, 1.0);
    float hot = mix(3.4, 1.5, paleness);
    float heat = max(dot(rgb, vec3(0.2126, 0.7152, 0.0722)) - hot, 0.0) * top;
    heat *= min(heat * 0.6, 1.0);
    float white = over * least * 2.0 + heat * 0.1;
    float lack = (top - shown.b) / (top + white);
    shown.b -= white * 0.45 * lack * lack;
    shown = (shown + white) / (top + white) * (top - over * over / (over + 1.0 - shoulder));
    float black = 1e-06, power = 1.0 / 2.4;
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

// rtmap's dawn operator, for mpv (--vo=gpu-next) and FFmpeg's libplacebo filter. MIT licence.
// Made by shaders/build.py from shaders/source. To change a setting where the player offers no
// way to, edit the number under its PARAM.

//!PARAM k1
//!DESC A weight of Dawn's formula
//!TYPE float
//!MINIMUM 0.0
//!MAXIMUM 100.0
0.5

//!PARAM k2
//!DESC A weight of Dawn's formula
//!TYPE float
//!MINIMUM 0.0
//!MAXIMUM 100.0
0.5

//!PARAM k3
//!DESC A weight of Dawn's formula
//!TYPE float
//!MINIMUM 0.0
//!MAXIMUM 100.0
1.0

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
//!VAR vec4 smoothed
//!VAR vec4 smoothed_before
//!VAR vec4 ranks
//!VAR vec4 ranks_before
//!VAR vec2 limits
//!VAR vec2 source_size
//!VAR ivec2 picture_size
//!VAR float key
//!VAR float gain
//!VAR float midpoint
//!VAR float knee
//!VAR float night
//!VAR float open_shadows
//!VAR float own
//!VAR float page_share
//!VAR float page_share_before
//!VAR float motion
//!VAR float motion_before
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
000000000000000000000000000000000000000000000000

//!BUFFER RESULT
//!VAR vec4 last_keys[3600]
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

// From BT.2020. Grey is added to colours outside BT.709, which keeps their hue.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(
        1.660491, -0.5876411, -0.07284986,
        -0.1245505, 1.1329, -0.008349423,
        -0.01815076, -0.1005789, 1.11873);
    float edge = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)) * 0.002;
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    return rgb + beyond * beyond / (edge + beyond);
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
shared float keep, lit, ceiling, colour_now, middle_now;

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

// Tells a cut from a flash, and gives the share of the old state that this frame keeps.
float advance() {
    float seconds = PTS > last_time && started != 0 ? PTS - last_time : 1.0 / fps;
    last_time = PTS;
    flash_age += seconds;
    float moved = 0.0, shape = 0.0, from_before = 0.0;
    for (int i = 0; i < 64; i++) {
        moved += abs(change[i]) / 64.0;
        shape += abs(change[i] - middle_change) / 64.0;
        from_before += abs(now[i] - signature_before[i]) / 64.0;
    }
    float kept = smoothing > 0.0 ? exp(-seconds / smoothing) : 0.0;
    returned = int(started != 0 && remembers != 0 && from_before < 0.5 * moved);
    if (started == 0) return 0.0;
    if (returned != 0) {
        area = area_before, smoothed = smoothed_before, ranks = ranks_before;
        motion = motion_before, page_share = page_share_before, remembers = 0;
        return kept;
    }
    if (flash_age > 0.15) remembers = 0;
    if (moved > 0.25 + motion && remembers == 0) {
        area_before = area, smoothed_before = smoothed, ranks_before = ranks, motion_before = motion;
        page_share_before = page_share, remembers = 1, flash_age = 0.0;
        for (int i = 0; i < 64; i++) signature_before[i] = signature[i];
    }
    bool cut = abs(middle_change) > 2.5
        || shape > max(0.6, 3.0 * motion);
    motion = mix(shape, motion, exp(-seconds / 0.15));
    return cut ? 0.0 : kept;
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

// Counts the samples that are not black, and sums their levels with the extremes pulled in.
float sum_of_levels() {
    lit = 0.0;
    for (int i = 0; i < BINS; i++) lit += float(histogram[i]);
    float low = percentile(2.0), high = percentile(95.0), total = 0.0;
    for (int i = 0; i < BINS; i++)
        total += float(histogram[i]) * clamp(BLACK + BIN * (float(i) + 0.5), low, high);
    return total;
}

void measure_key() {
    float total = sum_of_levels();
    key = lit > 0.0 ? total / lit : BLACK;
    limits = vec2(percentile(1.0) - 1.0, percentile(99.0) + 1.0);
    ceiling = exp2(percentile(95.0));
    middle_now = percentile(50.0);
    vec2 percents = 100.0 * vec2(0.7, 0.98);
    colour_now = max(min(percentile(percents.x) + 0.5, percentile(percents.y)), 0.0);
    for (int i = 0; i < BINS; i++) histogram[i] = 0u;
}

float ramp(float x, vec2 ends) { return clamp((x - ends.x) / (ends.y - ends.x), 0.0, 1.0); }

// As in rtmap/scene/spread.py.
struct Spread { float key, body, middle, peak, top, bright, page; };

Spread measure_spread() {
    float total = sum_of_levels(), prior = (float(SAMPLES) - lit) * 0.15;
    float target = (total + prior * -2.758445) / (lit + prior);
    float outlying = percentile(100.0 * 0.99) + 1.0, usual = 0.0, peak = 0.0;
    for (int i = 0; i < BINS && BLACK + BIN * float(i) < outlying; i++) usual += float(histogram[i]);
    vec2 span = vec2(0.97, 0.995) * 100.0 * usual / max(lit, 1.0);
    for (int i = 0; i < 8; i++) peak += percentile(mix(span.x, span.y, (float(i) + 0.5) / 8.0)) / 8.0;
    peak = max(peak, 0.0);
    float low = percentile(100.0 * 0.3), middle = percentile(50.0);
    float page = ramp(low - middle, vec2(-0.15, -0.04)) * ramp(middle - peak, vec2(-1.0, -0.6));
    page = max(ramp(middle - peak, vec2(-0.3, -0.1)), page);
    peak = max(peak, colour_now);
    float even = max(ramp(low - peak, vec2(-2.0, -1.7)), ramp(low - middle, vec2(-0.55, -0.2)));
    float body = max(target, min(middle, -1.0) - 0.8);
    smoothed.xy = mix(vec2(target, max(percentile(100.0 * 0.999), 0.0)), smoothed.xy, keep);
    ranks = mix(vec4(body, middle_now, peak, even * ramp(middle, vec2(-0.8, -0.2))), ranks, keep);
    page_share = mix(page, page_share, keep);

    float rise = max(min(middle_now - ranks.y, target - smoothed.x), 0.0);
    middle = ranks.y + rise;
    peak = max(ranks.z, min(ranks.z + rise - 0.3, peak));
    page = max(page_share, min(ramp(middle - peak, vec2(-0.3, -0.1)), page));
    return Spread(smoothed.x, ranks.x, middle, peak, smoothed.y, ranks.w, page);
}

void tally(float level) {
    if (level > BLACK) atomicAdd(histogram[min(int((level - BLACK) / BIN), BINS - 1)], 1u);
}

// The curve for this scene, as in rtmap/look/fit.py. `scale` is the operator's midpoint, in keys.
void fit(float scale, Spread scene) {
    float follows = min(adaptation / 0.2, 1.0);
    own = (follows + ramp(adaptation, vec2(0.2, 1))) / 2.0;
    float exposed = exp2(exposure) * pow(10.0 / scale, own);
    float shift = max(adaptation, 0.5) * ramp(adaptation, vec2(0.2, 0.5));
    shift *= -3.665336 - scene.key;
    vec3 lows = mix(vec3(-3.665336), vec3(scene.key, scene.body, scene.middle) + shift, follows);
    vec2 highs = mix(vec2(2.300448), vec2(scene.peak, scene.top) + shift, follows);
    float level = lows.x, middle = lows.z, top = highs.y;
    float unshifted = follows * max(1.0 - abs(shift), 0.0);
    float bright = scene.bright * unshifted, page = scene.page * unshifted;
    float peak = mix(max(highs.x, max(middle, 0.0)), max(middle, 0.0), page);
    float lands = max(mix(mix(0.8, 0.95, bright), 1.0, page), exp2(-peak / 2.0));

    float dark = ramp(level, vec2(-3.3, -5.0));
    float least = mix(0.2, 0.26, dark) * peak;
    float stops = clamp(0.85 * (lows.y - (-3.1)), least, peak);
    float room = clamp(top - peak, 0.0, 0.8) * (1.0 - max(page, bright));
    room *= ramp(level, vec2(-1.9, -1.1)) * ramp(peak, vec2(1.5, 0.8)) * ramp(middle, vec2(-0.1, -0.5));
    float light = max(exp2(middle), 1.2);
    float under_white = (1.0 - 0.73) * pow(1.2 / light, 0.5);
    float spare = light / (1.0 - under_white) - exp2(middle);
    float most = spare / max(1.0 - exp2(middle - peak), 1e-6);
    stops -= bright * max(stops - log2(max(most, 1.0)), 0.0);
    float lights = ramp(top, vec2(0.3, 1.5)) * ramp(level, vec2(-8.9, -7.7));
    float lamps = 0.55 * lights * dark;
    night = ramp(level, vec2(-5.5, -7.5)) * (1.0 - lights);
    open_shadows = max(night, ramp(peak, vec2(0.2, 0.05)) * unshifted);
    float dimming = exp2(max(stops, lamps)) * (1.0 - 0.015625);

    gain = 1.0 / clamp(1.0 / lands - dimming / exposed / exp2(peak), 0.015625, 0.8);
    knee = mix(0.96, 0.88, ramp(top - page * peak, vec2(0, 1.5)));
    midpoint = dimming / exposed * gain / exp2(shift - room);
}

void plan(Spread scene) {
    vec2 mean = vec2(0);
    for (int i = 0; i < 256; i++) mean += moments[i] / float(3 * SAMPLES);
    vec2 logs = log(1.0 + vec2(mean.x, max(mean.y - mean.x * mean.x, 0.0)));
    smoothed.zw = mix(logs, smoothed.zw, keep);
    float scale = k1 * (exp(smoothed.z) - 1.0) + k2 * (exp(smoothed.w) - 1.0) + k3;
    scale = mix(5.0, 20.0, scale / (scale + 20.0));
    fit(scale, scene);
    maps_keep = keep;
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
        keep = advance();
        area = found = mix(found, area, keep);
        started = 1;
        for (int i = 0; i < 64; i++) signature[i] = now[i];
    }
    barrier();
    for (int i = me; i < SAMPLES; i += 256) tally(sample_in(found, ivec2(i % 160, i / 160)).a);
    barrier();
    if (me == 0) measure_key();
    memoryBarrierBuffer();
    barrier();
    vec2 sums = vec2(0);
    for (int i = me; i < SAMPLES; i += 256) {
        vec4 light = sample_in(found, ivec2(i % 160, i / 160));
        float luminance = max(dot(light.rgb, vec3(0.2126, 0.7152, 0.0722)), 1e-9);
        tally(max(log2(luminance), light.a - log2(1.5)));
        vec3 rgb = min(light.rgb, ceiling) * exp2(-key);
        sums += vec2(rgb.r + rgb.g + rgb.b, dot(rgb, rgb));
    }
    moments[me] = sums;
    barrier();
    if (me == 0) plan(measure_spread());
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
    ivec3 reach = ivec3(floor(min(size.x, size.y) / vec3(1.0, 4.0, 4.0)) * 80.0 / size.x) / 2;
    ivec2 cell = ivec2(HOOKED_pos * vec2(80, 45));
    vec3 total = vec3(0);
    for (int i = -reach.x; i <= reach.x; i++) {
        int column = cell.x + i < 0 ? -1 - cell.x - i : min(cell.x + i, 159 - cell.x - i);
        for (int k = 0; k < 4; k++) {
            vec2 place = (vec2(2 * column + k % 2, 2 * cell.y + k / 2) + 0.5) / vec2(160, 90);
            ivec2 at = ivec2(mix(area.xy, area.zw, place) * vec2(160, 90));
            float level = clamp(texelFetch(THUMBNAIL_raw, at, 0).a, limits.x, limits.y) - key;
            total += level * step(vec3(abs(i)), vec3(reach));
        }
    }
    return vec4(total / vec3(8 * reach + 4), 0);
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
    ivec3 reach = ivec3(floor(min(size.x, size.y) / vec3(1.0, 4.0, 4.0)) * 45.0 / size.y) / 2;
    ivec2 cell = ivec2(gl_GlobalInvocationID);
    vec3 keys = vec3(0);
    for (int i = -reach.x; i <= reach.x; i++) {
        int row = cell.y + i < 0 ? -1 - cell.y - i : min(cell.y + i, 89 - cell.y - i);
        keys += texelFetch(ROWS_raw, ivec2(cell.x, row), 0).rgb * step(vec3(abs(i)), vec3(reach));
    }
    keys /= vec3(2 * reach + 1);
    // The smoothed keys never lag far, so that moving things leave no trail.
    int index = cell.y * 80 + cell.x;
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

// From BT.2020. Grey is added to colours outside BT.709, which keeps their hue.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(
        1.660491, -0.5876411, -0.07284986,
        -0.1245505, 1.1329, -0.008349423,
        -0.01815076, -0.1005789, 1.11873);
    float edge = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)) * 0.002;
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    return rgb + beyond * beyond / (edge + beyond);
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
//!DESC rtmap: dawn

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

// From BT.2020. Grey is added to colours outside BT.709, which keeps their hue.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(
        1.660491, -0.5876411, -0.07284986,
        -0.1245505, 1.1329, -0.008349423,
        -0.01815076, -0.1005789, 1.11873);
    float edge = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)) * 0.002;
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    return rgb + beyond * beyond / (edge + beyond);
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
    float tone = dot(value / (value + midpoint * maps), vec3(0.5, 0.5, 0.0));
    // The shoulder ends at white. Colours pale in it, unless they are pure.
    vec3 shown = rgb / value * tone * gain;
    float excess = max(tone * gain - knee, 0.0) * (gain - 1.0) / (gain - knee);
    float white = excess * min(min(shown.r, shown.g), shown.b);
    shown = (shown + white) / (1.0 + excess + white);
    float black = 0.0001 * pow(1e-06 / 0.0001, open_shadows);
    float power = 1.0 / mix(2.4, 2.58, night);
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
